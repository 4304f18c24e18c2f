"""Between Python values and the server: protobuf messages, and the calls that carry them."""
