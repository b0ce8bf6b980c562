package wire

import "strings"

// The first release ignores metadata that it does not know, and without TLS a token too. So a gRPC
// call that is meant for a tenant says so in its method's name, which such a node refuses.
const (
	// TenantServicePrefix goes before the name of a service.
	TenantServicePrefix = "tenant."
	// TenantMetadataKey names the tenant, in a call to such a service. A tenant's token needs no name.
	TenantMetadataKey = "quorate-tenant"
	// TenantIDMetadataKey may add the id that the tenant must have, since its name can be given again.
	TenantIDMetadataKey = "quorate-tenant-id"
	// TenantSecretPrefix starts the secret of a tenant's token. By it a client knows to call those
	// services, and a node without TLS knows not to ignore the secret.
	TenantSecretPrefix = "quorate_tenant_"
)

// TenantMethod returns the full name under which a gRPC method acts in a tenant.
func TenantMethod(method string) string {
	return "/" + TenantServicePrefix + strings.TrimPrefix(method, "/")
}
