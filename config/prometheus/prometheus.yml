# One target for each daemon. Each names its own instrument in the label `instrument`.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: pdalive # rules.yml and the board look for this name
    static_configs:
      - targets: ["127.0.0.1:9556"]

# To have alerts sent on by mail or chat:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
