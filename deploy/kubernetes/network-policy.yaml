# Only Dask's pods in this namespace, pods labelled plmm-client, and the operator may connect.
# `kubectl port-forward` still works. The cluster's network plugin must enforce policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: plmm
spec:
  podSelector:
    matchExpressions:
      - {key: dask.org/cluster-name, operator: In, values: [plmm, plmm-unmix]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - {key: dask.org/cluster-name, operator: In, values: [plmm, plmm-unmix]}
        - podSelector:
            matchLabels: {plmm-client: "true"}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
