"""A release's service, built from its recorded descriptors."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory


def released_service(release):
    pool = descriptor_pool.DescriptorPool()
    files = descriptor_pb2.FileDescriptorSet.FromString((release / "proto.binpb").read_bytes())
    for file in files.file:
        pool.Add(file)
    return pool.FindServiceByName("manyfront.v1.StudyService")


@contextmanager
def narrowed_to(release, server):
    """Yields the address of a relay to `server` that has only the release's calls and fields."""
    service, channel = released_service(release), server.channel()

    def narrowed(kind, data):
        message = message_factory.GetMessageClass(kind).FromString(data)
        message.DiscardUnknownFields()
        return message.SerializeToString()

    def handler(method):
        send = channel.unary_unary(f"/{service.full_name}/{method.name}")
        return grpc.unary_unary_rpc_method_handler(
            lambda data, _: narrowed(method.output_type, send(narrowed(method.input_type, data)))
        )

    handlers = {method.name: handler(method) for method in service.methods}
    relay = grpc.server(
        ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler(service.full_name, handlers)]
    )
    port = relay.add_insecure_port("127.0.0.1:0")
    relay.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        relay.stop(None).wait()
