apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: quorate
  labels: {app.kubernetes.io/name: quorate}
spec:
  replicas: 3 # --join must list every one
  serviceName: quorate-nodes
  podManagementPolicy: Parallel # no node is ready alone
  minReadySeconds: 10 # a replaced node gets its vote a moment after it is ready
  selector:
    matchLabels: {app.kubernetes.io/name: quorate}
  template:
    metadata:
      labels: {app.kubernetes.io/name: quorate}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would start with QUORATE_
      terminationGracePeriodSeconds: 70
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: quorate}
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: topology.kubernetes.io/zone
                labelSelector:
                  matchLabels: {app.kubernetes.io/name: quorate}
      containers:
        - name: quorate
          image: quorate
          args:
            - serve
            - --name=$(POD)
            - --advertise=$(POD).quorate-nodes.$(NAMESPACE).svc:7400
            - --join=quorate-0.quorate-nodes.$(NAMESPACE).svc:7400,quorate-1.quorate-nodes.$(NAMESPACE).svc:7400,quorate-2.quorate-nodes.$(NAMESPACE).svc:7400
            - --tls-dir=/tls
            - --log-format=json
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: peer, containerPort: 7401}
            - {name: http, containerPort: 7402}
          # A large data directory takes a while to load.
          startupProbe:
            httpGet: {scheme: HTTPS, port: http, path: /healthz}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 300
          # This holds without a quorum, which no restart would bring back.
          livenessProbe:
            httpGet: {scheme: HTTPS, port: http, path: /healthz}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {scheme: HTTPS, port: http, path: /readyz}
            periodSeconds: 2
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: quorate-tls, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 16Gi}
