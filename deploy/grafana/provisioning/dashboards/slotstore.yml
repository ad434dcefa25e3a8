apiVersion: 1
providers:
  - name: slotstore
    type: file
    options:
      path: /etc/grafana/dashboards
