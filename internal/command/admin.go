package command

import (
	"cmp"
	"crypto/sha256"
	"slices"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// DefaultTenant is what reports call the tenant that every cluster has. No other may take the name.
const DefaultTenant = "default"

// maxRate is more operations a second than any cluster serves. It keeps sums with a rate from overflowing.
const maxRate = 1_000_000_000

func levelOfToken(token *pb.Token) uint32 {
	if token.GetBackup() || token.GetTenant() != "" || token.GetTtlMs() != 0 || token.GetExpiresUs() != 0 || token.GetGraceEndsUs() != 0 {
		return LevelTenants
	}
	return 0
}

func validateNewToken(c Class) error {
	stored := c.Command.GetCreateToken()
	token, size := stored.GetToken(), 0
	prefixes := slices.Concat(token.GetRead(), token.GetWrite())
	for _, prefix := range prefixes {
		size += len(prefix)
	}
	var err error
	switch {
	case token.GetBackup() && (token.GetAdmin() || len(prefixes) > 0 || token.GetTenant() != ""):
		err = invalid("a backup token may back up the whole cluster, and nothing else; give it no prefix or tenant, and do not make it an admin's")
	case token.GetAdmin() && len(prefixes) > 0:
		err = invalid("an admin's token covers every key; leave the prefixes out, or do not make it an admin's")
	case token.GetAdmin() && token.GetTenant() != "":
		err = invalid("an admin's token covers every tenant; leave the tenant out, or do not make it an admin's")
	case !token.GetAdmin() && !token.GetBackup() && len(prefixes) == 0 && token.GetTenant() == "":
		err = invalid("the token would allow nothing; give it prefixes to read or write, or make it an admin's")
	case len(prefixes) > pb.MaxTokenPrefixes || size > pb.MaxTokenPrefixBytes:
		err = invalid("the token has %d prefixes of %d bytes in all, and the limits are %d and %d; use fewer, shorter ones",
			len(prefixes), size, pb.MaxTokenPrefixes, pb.MaxTokenPrefixBytes)
	case token.GetTtlMs() < 0 || token.GetTtlMs() > pb.MaxTTLMillis:
		err = checkTTL(token.GetTtlMs())
	case token.GetTenant() != "":
		err = CheckTenantName(token.GetTenant())
	}
	return cmp.Or(checkSecretHash(stored.GetSecretSha256()), err, CheckName("token", token.GetName()), CheckFields(token))
}

func checkSecretHash(hash []byte) error {
	if len(hash) != sha256.Size {
		return invalid("the SHA-256 of the secret is %d bytes, and must be %d", len(hash), sha256.Size)
	}
	return nil
}

func validateTokenName(c Class) error { return CheckName("token", c.Command.GetRevokeToken()) }

func validateRotation(c Class) error {
	rotate := c.Command.GetRotateToken()
	if ms := rotate.GetGraceMs(); ms < 0 || ms > pb.MaxTTLMillis {
		return invalid("the grace period is %d ms, and must be 0 to 100 years", ms)
	}
	return cmp.Or(checkSecretHash(rotate.GetSecretSha256()), CheckName("token", rotate.GetName()))
}

// CheckTenantName refuses a name that no tenant can have.
func CheckTenantName(name string) error {
	if name == DefaultTenant {
		return invalid("%q stands for the default tenant, which always exists, and is where a request without a tenant acts; leave the tenant out, or choose another name", name)
	}
	return CheckName("tenant", name)
}

func validateTenant(c Class) error {
	tenant := cmp.Or(c.Command.GetCreateTenant(), c.Command.GetSetTenant())
	switch {
	case min(tenant.GetQuotaBytes(), tenant.GetRate()) < -1:
		return invalid("a limit of the tenant is negative; only -1, for the default, may be")
	case tenant.GetRate() > maxRate:
		return invalid("the rate is %d operations a second, and the limit is %d", tenant.GetRate(), maxRate)
	}
	return cmp.Or(CheckTenantName(tenant.GetName()), CheckFields(tenant))
}

func validateTenantName(c Class) error { return CheckTenantName(c.Command.GetRemoveTenant()) }
