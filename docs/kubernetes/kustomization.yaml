# Three nodes that form and heal their cluster by themselves. See ../kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - services.yaml
  - statefulset.yaml
  - disruptionbudget.yaml
