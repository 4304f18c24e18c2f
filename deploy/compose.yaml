# One server and a Redis that syncs every write. docs/deployment.md says how to fill secrets/.
name: manyfront

services:
  server:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      MANYFRONT_REDIS: redis://redis:6379
      MANYFRONT_REDIS_PASSWORD: ${REDIS_PASSWORD:?set it in deploy/.env}
      MANYFRONT_TLS_CERT: /run/secrets/tls.crt
      MANYFRONT_TLS_KEY: /run/secrets/tls.key
      MANYFRONT_TOKENS_FILE: /run/secrets/tokens
    secrets: [tls.crt, tls.key, tokens]
    ports: ["7821:7821", "7822:7822"]
    depends_on:
      redis:
        condition: service_healthy
    healthcheck:
      # The image has no curl, and the certificate need not name 127.0.0.1.
      test:
        - CMD
        - python
        - -c
        - >-
          import http.client, ssl;
          server = http.client.HTTPSConnection('127.0.0.1', 7822, context=ssl._create_unverified_context());
          server.request('GET', '/readyz');
          exit(server.getresponse().status != 200)
      interval: 10s
      start_period: 30s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    restart: unless-stopped

  redis:
    image: redis:7
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 5s
      start_period: 5m
    restart: unless-stopped

volumes:
  redis:

secrets:
  tls.crt:
    file: secrets/tls.crt
  tls.key:
    file: secrets/tls.key
  tokens:
    file: secrets/tokens
