"""The floor: a gRPC server whose one call makes one synced Redis write, and nothing else.

python -m benchmarks.speed.bare PORT REDIS_URL
"""

import sys

import grpc
import uvloop

from manyfront_server.store import location
from manyfront_server.store.connection import Connection

METHOD = "/bare.Bare/Write"


async def serve(port, url):
    redis = Connection(location.parse(url))

    async def write(request, context):
        await redis.run("return redis.call('SET', KEYS[1], ARGV[1])", ["bare"], [request])
        return request

    server = grpc.aio.server()
    handlers = {"Write": grpc.unary_unary_rpc_method_handler(write)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("bare.Bare", handlers)])
    server.add_insecure_port(f"127.0.0.1:{port}")
    await server.start()
    await server.wait_for_termination()


if __name__ == "__main__":
    uvloop.run(serve(*sys.argv[1:]))
