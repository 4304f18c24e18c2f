cmake_minimum_required(VERSION 3.18)
project(worker LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(PROTO "${CMAKE_CURRENT_SOURCE_DIR}/../../proto" CACHE PATH "The folder that holds manyfront/v1")

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++ protobuf)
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

add_library(stubs STATIC ${sources})
target_include_directories(stubs PUBLIC "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(stubs PUBLIC PkgConfig::GRPC)

add_executable(worker connection.cpp simulate.cpp worker.cpp)
target_link_libraries(worker PRIVATE stubs Threads::Threads)
