# Gives each node its name. Nodes are not ready until they have found each other.
apiVersion: v1
kind: Service
metadata:
  name: quorate-nodes
  labels: {app.kubernetes.io/name: quorate}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: quorate}
  ports:
    - {name: grpc, port: 7400}
    - {name: peer, port: 7401}
    - {name: http, port: 7402}
---
# Takes clients to any node that is ready.
apiVersion: v1
kind: Service
metadata:
  name: quorate
  labels: {app.kubernetes.io/name: quorate}
spec:
  selector: {app.kubernetes.io/name: quorate}
  ports:
    - {name: grpc, port: 7400}
    - {name: http, port: 7402}
