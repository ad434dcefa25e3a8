# A primary, a replica, Prometheus and Grafana; with `--profile cluster`, also etcd and a group of
# three. Nothing here asks for a password, so every port is published on loopback only. The servers'
# other flags are the ENTRYPOINT in deploy/Dockerfile.
x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-health-timing: &health-timing
  interval: 5s
  timeout: 5s
  retries: 3
  start_period: 5m  # Recovery and a first sync take as long as the data is large.

x-server: &server
  <<: *confined
  build:
    context: .
    dockerfile: deploy/Dockerfile
  read_only: true
  environment:
    # Anybody can read this secret, and sign in with it.
    SLOTSTORED_PLAYER_SECRET_FILE: /etc/slotstore/player-secret
    SLOTSTORED_WEB_ORIGIN: http://127.0.0.1:8080
  stop_grace_period: 1m
  healthcheck:
    <<: *health-timing
    test: ["CMD", "env", "-i", "/usr/local/bin/slotctl", "--server", "127.0.0.1:7414", "health"]

x-member: &member
  <<: *server
  profiles: [cluster]
  depends_on:
    etcd: {condition: service_healthy}

services:
  primary:
    <<: *server
    command: ["--allow-unauthenticated", "--log-format", "json", "--web-listen", "0.0.0.0:7413"]
    ports: ["127.0.0.1:7411:7411", "127.0.0.1:7412:7412", "127.0.0.1:7413:7413"]
    volumes: ["primary:/data", "./deploy/compose:/etc/slotstore:ro"]

  replica:
    <<: *server
    command: ["--allow-unauthenticated", "--log-format", "json", "--web-listen", "0.0.0.0:7413",
              "--follow", "primary:7411", "--name", "replica"]
    depends_on:
      primary: {condition: service_healthy}
    ports: ["127.0.0.1:7421:7411", "127.0.0.1:7422:7412", "127.0.0.1:7423:7413"]
    volumes: ["replica:/data", "./deploy/compose:/etc/slotstore:ro"]

  etcd:
    <<: *confined
    profiles: [cluster]
    build:
      context: deploy
      dockerfile: etcd.Dockerfile
    command:
      - --data-dir=/data
      - --listen-client-urls=http://0.0.0.0:2379
      - --advertise-client-urls=http://etcd:2379
      - --listen-peer-urls=http://127.0.0.1:0
      - --auto-compaction-retention=1h
    healthcheck:
      <<: *health-timing
      test: ["CMD", "etcdctl", "--endpoints", "127.0.0.1:2379", "endpoint", "health"]
    volumes: ["etcd:/data"]

  a1:
    <<: *member
    command: ["--allow-unauthenticated", "--log-format", "json", "--web-listen", "0.0.0.0:7413",
              "--etcd", "etcd:2379", "--group", "a", "--name", "a1", "--advertise", "a1:7411",
              "--web-advertise", "http://127.0.0.1:7433"]
    ports: ["127.0.0.1:7431:7411", "127.0.0.1:7432:7412", "127.0.0.1:7433:7413"]
    volumes: ["a1:/data", "./deploy/compose:/etc/slotstore:ro"]

  a2:
    <<: *member
    command: ["--allow-unauthenticated", "--log-format", "json", "--web-listen", "0.0.0.0:7413",
              "--etcd", "etcd:2379", "--group", "a", "--name", "a2", "--advertise", "a2:7411",
              "--web-advertise", "http://127.0.0.1:7443"]
    ports: ["127.0.0.1:7441:7411", "127.0.0.1:7442:7412", "127.0.0.1:7443:7413"]
    volumes: ["a2:/data", "./deploy/compose:/etc/slotstore:ro"]

  a3:
    <<: *member
    command: ["--allow-unauthenticated", "--log-format", "json", "--web-listen", "0.0.0.0:7413",
              "--etcd", "etcd:2379", "--group", "a", "--name", "a3", "--advertise", "a3:7411",
              "--web-advertise", "http://127.0.0.1:7453"]
    ports: ["127.0.0.1:7451:7411", "127.0.0.1:7452:7412", "127.0.0.1:7453:7413"]
    volumes: ["a3:/data", "./deploy/compose:/etc/slotstore:ro"]

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.42.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    healthcheck:
      <<: *health-timing
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:9090/-/ready"]
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *confined
    image: grafana/grafana:11.2.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/slotstore.json
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *health-timing
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:3000/api/health"]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  primary:
  replica:
  etcd:
  a1:
  a2:
  a3:
  prometheus:
  grafana:
