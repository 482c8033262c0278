# Two proxies behind a Service. Build and push the image, put its name below, and then:
#
#   kubectl create secret generic pgnear --from-literal=upstream=postgres://... --from-literal=http-token=...
#   kubectl apply -f deploy/kubernetes
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pgnear
  labels: {app.kubernetes.io/name: pgnear}
spec:
  replicas: 2
  strategy:
    # The extra pod takes one more replication slot and WAL sender during an upgrade.
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: pgnear}
  template:
    metadata:
      labels: {app.kubernetes.io/name: pgnear}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "6480"
    spec:
      # Longer than --drain-delay and --drain-timeout together.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      # Kubernetes would name this Service's variables PGNEAR_*, like pgnear's own.
      enableServiceLinks: false
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: pgnear}
      containers:
        - name: pgnear
          image: pgnear:latest
          args: [serve, --listen=:6432, --http=:6480, --memory=1GB, --drain-delay=5s, --log-format=json]
          env:
            - name: PGNEAR_UPSTREAM
              valueFrom:
                secretKeyRef: {name: pgnear, key: upstream}
            - name: PGNEAR_HTTP_TOKEN
              valueFrom:
                secretKeyRef: {name: pgnear, key: http-token}
          ports:
            - {name: postgres, containerPort: 6432}
            - {name: http, containerPort: 6480}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 2
          resources:
            requests: {cpu: "1", memory: 1280Mi}
            limits: {memory: 1280Mi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
---
apiVersion: v1
kind: Service
metadata:
  name: pgnear
  labels: {app.kubernetes.io/name: pgnear}
spec:
  selector: {app.kubernetes.io/name: pgnear}
  # Each application pod keeps to one proxy, so it reads its own writes on any of its connections.
  sessionAffinity: ClientIP
  ports:
    - {name: postgres, port: 6432, targetPort: postgres}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pgnear
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: pgnear}
