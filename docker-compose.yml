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
  stop_grace_period: 1m
  healthcheck:
    <<: *health-timing
    test: ["CMD", "slotctl", "--server", "127.0.0.1:7411", "health"]

x-member: &member
  <<: *server
  profiles: [cluster]
  depends_on:
    etcd: {condition: service_healthy}

services:
  primary:
    <<: *server
    command: ["--allow-unauthenticated", "--log-format", "json"]
    ports: ["127.0.0.1:7411:7411", "127.0.0.1:7412:7412"]
    volumes: ["primary:/data"]

  replica:
    <<: *server
    command: ["--allow-unauthenticated", "--log-format", "json",
              "--follow", "primary:7411", "--name", "replica"]
    depends_on:
      primary: {condition: service_healthy}
    ports: ["127.0.0.1:7421:7411", "127.0.0.1:7422:7412"]
    volumes: ["replica:/data"]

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
    command: ["--allow-unauthenticated", "--log-format", "json",
              "--etcd", "etcd:2379", "--group", "a", "--name", "a1", "--advertise", "a1:7411"]
    ports: ["127.0.0.1:7431:7411", "127.0.0.1:7432:7412"]
    volumes: ["a1:/data"]

  a2:
    <<: *member
    command: ["--allow-unauthenticated", "--log-format", "json",
              "--etcd", "etcd:2379", "--group", "a", "--name", "a2", "--advertise", "a2:7411"]
    ports: ["127.0.0.1:7441:7411", "127.0.0.1:7442:7412"]
    volumes: ["a2:/data"]

  a3:
    <<: *member
    command: ["--allow-unauthenticated", "--log-format", "json",
              "--etcd", "etcd:2379", "--group", "a", "--name", "a3", "--advertise", "a3:7411"]
    ports: ["127.0.0.1:7451:7411", "127.0.0.1:7452:7412"]
    volumes: ["a3:/data"]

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
