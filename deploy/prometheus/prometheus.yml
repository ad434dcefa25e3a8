global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: slotstore
    static_configs:
      - targets: ["primary:7412", "replica:7412"]
      # These run only with the profile "cluster". Finding them through DNS would hide a dead one,
      # whose name no longer resolves.
      - targets: ["a1:7412", "a2:7412", "a3:7412"]
        labels: {optional: "true"}
