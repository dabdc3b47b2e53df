# Grafana fills in the variables from its own environment. Give the server's password as PGPASSWORD.
apiVersion: 1
datasources:
  - name: spinshape
    uid: spinshape
    type: postgres
    url: 127.0.0.1:5432
    user: spinshape
    editable: true
    secureJsonData:
      password: $PGPASSWORD
    jsonData:
      database: spinshape
      # With serve.tls_cert: require, or verify-full.
      sslmode: disable
      postgresVersion: 1500
      maxOpenConns: 8
