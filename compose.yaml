# Three nodes on one machine, without TLS, published on loopback only. See docs/deployment.md.
#
#   CGO_ENABLED=0 GOOS=linux go build -o quorate ./cmd/quorate
#   docker compose up --build -d

x-node: &node
  build: .
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  environment:
    QUORATE_INSECURE: "true"
    QUORATE_JOIN: n1:7400,n2:7400,n3:7400

services:
  n1:
    <<: *node
    command: serve --name n1 --advertise n1:7400
    volumes: ["n1:/data"]
    ports: ["127.0.0.1:${N1_PORT-7400}:7400", "127.0.0.1:${N1_HTTP_PORT-7402}:7402"]
  n2:
    <<: *node
    command: serve --name n2 --advertise n2:7400
    volumes: ["n2:/data"]
    ports: ["127.0.0.1:${N2_PORT-7410}:7400", "127.0.0.1:${N2_HTTP_PORT-7412}:7402"]
  n3:
    <<: *node
    command: serve --name n3 --advertise n3:7400
    volumes: ["n3:/data"]
    ports: ["127.0.0.1:${N3_PORT-7420}:7400", "127.0.0.1:${N3_HTTP_PORT-7422}:7402"]


volumes:
  n1:
  n2:
  n3:
