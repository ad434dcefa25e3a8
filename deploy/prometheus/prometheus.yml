global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: slotstore
    static_configs:
      - targets: ["primary:7412", "replica:7412"]
    # These names resolve only while the profile "cluster" runs.
    dns_sd_configs:
      - {names: [a1, a2, a3], type: A, port: 7412}
