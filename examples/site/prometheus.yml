# One Prometheus for all stations. Stations with different tokens need a job each.
scrape_configs:
  - job_name: estanet
    scrape_interval: 15s
    authorization:
      credentials_file: estanet.token
    static_configs:
      - targets: ["line1.plant.example:8750", "line2.plant.example:8750"]

rule_files: [prometheus-rules.yml]
