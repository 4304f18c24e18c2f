cmake_minimum_required(VERSION 3.19)
project(worker LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(PROTO "${CMAKE_CURRENT_SOURCE_DIR}/../../proto" CACHE PATH "The folder that holds manyfront/v1")

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
# pkg_check_modules would ask many more questions, and each takes a second to walk through Abseil.
foreach(kind cflags libs)
  execute_process(COMMAND ${PKG_CONFIG_EXECUTABLE} --${kind} grpc++ protobuf
                  OUTPUT_VARIABLE answer COMMAND_ERROR_IS_FATAL ANY)
  separate_arguments(${kind} UNIX_COMMAND "${answer}")
endforeach()
find_program(PROTOC protoc REQUIRED)
find_program(GRPC_PLUGIN grpc_cpp_plugin REQUIRED)

file(GLOB names CONFIGURE_DEPENDS RELATIVE "${PROTO}" "${PROTO}/manyfront/v1/*.proto")
list(TRANSFORM names PREPEND "${PROTO}/" OUTPUT_VARIABLE protos)
list(TRANSFORM names REPLACE "[.]proto$" ".pb.cc" OUTPUT_VARIABLE sources)
list(APPEND sources manyfront/v1/study_service.grpc.pb.cc)
list(TRANSFORM sources PREPEND "${CMAKE_CURRENT_BINARY_DIR}/")
add_custom_command(
  OUTPUT ${sources}
  COMMAND ${PROTOC} -I${PROTO} --cpp_out=. --grpc_out=.
          --plugin=protoc-gen-grpc=${GRPC_PLUGIN} ${names}
  DEPENDS ${protos}
  VERBATIM)

add_executable(worker connection.cpp simulate.cpp worker.cpp ${sources})
target_include_directories(worker PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
target_compile_options(worker PRIVATE ${cflags})
target_link_libraries(worker PRIVATE ${libs} Threads::Threads)

# The service's headers take most of the time, so the files that need them are compiled as one.
set(service "${CMAKE_CURRENT_BINARY_DIR}/manyfront/v1/study_service")
set_source_files_properties(connection.cpp worker.cpp "${service}.pb.cc" "${service}.grpc.pb.cc"
                            PROPERTIES UNITY_GROUP service)
set_target_properties(worker PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
