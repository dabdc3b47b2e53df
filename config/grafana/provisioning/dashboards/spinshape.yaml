apiVersion: 1
providers:
  - name: spinshape
    type: file
    options:
      path: /var/lib/grafana/dashboards/spinshape
