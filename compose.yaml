# See docs/server.md.
name: gplvm-wphm

x-program: &program
  build: .
  init: true
  restart: unless-stopped
  volumes:
    - workspace:/srv/gplvm-wphm
  environment:
    GPLVM_WPHM_PUBLIC_URL: ${GPLVM_WPHM_PUBLIC_URL:-}
    GPLVM_WPHM_BROKER: ${GPLVM_WPHM_BROKER:-}

services:
  server:
    <<: *program
    ports:
      - 127.0.0.1:8050:8050 # for nginx on the host
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:8050/health")
      start_period: 60s

  worker:
    <<: *program
    command: [worker]
    profiles: [workers]
    depends_on: [redis]

  redis:
    image: redis:7-alpine
    command: [redis-server, --save, ""]
    restart: unless-stopped
    profiles: [workers]

volumes:
  workspace:
