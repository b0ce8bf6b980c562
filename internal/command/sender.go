package command

import (
	"cmp"
	"math"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// Sender is who sends a command, as the state machine knows it. The zero value is an admin
// without a token, in the default tenant, or the cluster itself.
type Sender struct {
	// Credential is the id of its token, or 0.
	Credential int64
	// Rotation tells which of the token's secrets it has shown. The first is 0.
	Rotation int64
	// Tenant is the id of the tenant that it acts in, or 0 for the default one.
	Tenant int64
}

// SenderOf returns the sender of a command.
func SenderOf(cmd *logv1.Command) Sender {
	return Sender{Credential: cmd.GetCredential(), Rotation: cmd.GetRotation(), Tenant: cmd.GetTenant()}
}

// Sign makes s the sender of a command, and returns the command.
func (s Sender) Sign(cmd *logv1.Command) *logv1.Command {
	cmd.Credential, cmd.Rotation, cmd.Tenant = s.Credential, s.Rotation, s.Tenant
	return cmd
}

// NeverEnds is the end of a secret that does not expire.
const NeverEnds int64 = math.MaxInt64

// SecretEnd returns the cluster time at which one of a token's secrets stops working.
func SecretEnd(t *logv1.StoredToken, rotation int64) int64 {
	switch {
	case rotation >= t.GetRotation(): // a node can be ahead of the leader that serves its read
		return cmp.Or(t.GetToken().GetExpiresUs(), NeverEnds)
	case rotation == t.GetRotation()-1:
		return t.GetToken().GetGraceEndsUs()
	}
	return 0
}
