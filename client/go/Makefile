PROTO ?= ../../proto
FILES := $(wildcard $(PROTO)/manyfront/v1/*.proto)
# The protos name no Go package, so that each user's module can hold its own stubs.
OPTIONS := module=worker $(FILES:$(PROTO)/%=M%=worker/manyfrontv1)

worker: $(wildcard *.go) go.mod manyfrontv1
	go build -o $@ .

manyfrontv1: $(FILES) go.mod
	rm -rf $@
	go build -o build/ tool
	protoc -I$(PROTO) $(FILES) \
		--plugin=build/protoc-gen-go --go_out=. $(OPTIONS:%=--go_opt=%) \
		--plugin=build/protoc-gen-go-grpc --go-grpc_out=. $(OPTIONS:%=--go-grpc_opt=%)
