version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/quorate-kv/quorate
  - local: protoc-gen-go-grpc
    out: .
    opt: module=github.com/quorate-kv/quorate
  # Faster codecs for the busiest messages. They are internal, since methods on the messages would be public for good.
  - local: [go, run, ./internal/wire/gen]
    out: .
    opt: module=github.com/quorate-kv/quorate
    strategy: all
