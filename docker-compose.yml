# A primary and a replica. The servers have no authentication, so their ports stay on loopback.
x-server: &server
  build:
    context: .
    dockerfile: deploy/Dockerfile
  image: slotstore
  restart: unless-stopped

services:
  primary:
    <<: *server
    ports: ["127.0.0.1:7411:7411", "127.0.0.1:7412:7412"]
    volumes: ["primary:/data"]
  replica:
    <<: *server
    command: ["--follow", "primary:7411"]
    depends_on: [primary]
    ports: ["127.0.0.1:7421:7411", "127.0.0.1:7422:7412"]
    volumes: ["replica:/data"]

volumes:
  primary:
  replica:
