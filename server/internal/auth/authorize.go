package auth

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Need is what a request needs of its caller: a role, and rights on keys.
type Need struct {
	role  command.Role
	class *command.Class // whose accesses must be allowed, or nil
	reads *pb.KeyRange   // which must be readable, or nil
	// backup lets a backup token through, whatever the role.
	backup bool
}

// Admin is the need of a request for admins.
func Admin() Need { return Need{role: command.Admin} }

// ToBackUp is the need of a request for a backup.
func ToBackUp() Need { return Need{role: command.Admin, backup: true} }

// AnyCaller is the need of a request that any valid credential may make.
func AnyCaller() Need { return Need{role: command.Anyone} }

// ToRun is the need of a command.
func ToRun(class *command.Class) Need { return Need{role: class.Role, class: class} }

// ToRead is the need of a request that shows a range of keys. Nil is all keys.
func ToRead(keys *pb.KeyRange) Need {
	return Need{role: command.Anyone, reads: cmp.Or(keys, new(pb.KeyRange))}
}

// Caller is who makes a request, and in which tenant. Without a token, it is an admin.
type Caller struct {
	token    *logv1.StoredToken
	rotation int64 // which of the token's secrets it has shown
	tenant   Tenant
}

// Tenant is the tenant that a caller acts in. The zero value is the default tenant.
type Tenant = fsm.Tenant

// Tenant returns the tenant of the caller's token, or the one that an admin has named.
func (c Caller) Tenant() Tenant { return c.tenant }

// Sender returns the caller as its commands must name it.
func (c Caller) Sender() command.Sender {
	return command.Sender{Credential: c.Credential(), Rotation: c.rotation, Tenant: c.tenant.ID}
}

// Credential returns the caller as the state machine knows it. All admin certificates are
// one credential, so that a retry is recognised after a certificate has been replaced.
func (c Caller) Credential() int64 { return c.token.GetId() }

// Name returns what people call the caller's credential.
func (c Caller) Name() string { return cmp.Or(c.token.GetToken().GetName(), command.AdminName) }

// Sees reports whether the caller may know of what another credential owns, such as a lease.
func (c Caller) Sees(owner int64) bool { return c.isAdmin() || owner == c.Credential() }

func (c Caller) isAdmin() bool { return c.token == nil || c.token.GetToken().GetAdmin() }

// Writes reports whether the caller may write any key. One that may not can own no lease either.
func (c Caller) Writes() bool { return c.isAdmin() || len(c.token.GetToken().GetWrite()) > 0 }

// Authorize denies a request unless the caller has all that it needs.
func (c Caller) Authorize(need Need) error {
	switch {
	case c.isAdmin() && need.role == command.Admin && c.tenant.ID != 0:
		return denied("this request is for the whole cluster, and cannot act in the tenant %q; leave the tenant out", c.tenant.Name)
	case c.isAdmin(), need.backup && c.token.GetToken().GetBackup():
		return nil
	case need.role == command.Admin:
		return c.lacks("do this, which is for admins")
	case need.role == command.Writer && !c.Writes():
		return c.lacks("write any key, and so has no use for a lease")
	case need.reads != nil:
		return c.may("read", c.token.GetToken().GetRead(), command.KeysIn(need.reads))
	case need.class != nil:
		for access := range need.class.Accesses() {
			if err := c.mayAccess(access); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c Caller) mayAccess(access command.Access) error {
	token := c.token.GetToken()
	switch access.Needs {
	case command.Read:
		return c.may("read", token.GetRead(), access.Keys)
	case command.Write:
		return c.may("write", token.GetWrite(), access.Keys)
	case command.ReadOrWrite:
		if covers(token.GetWrite(), access.Keys) {
			return nil
		}
		return c.may("read", token.GetRead(), access.Keys)
	}
	return cmp.Or(c.may("write", token.GetWrite(), access.Keys), c.may("read", token.GetRead(), access.Keys))
}

// may requires one of the prefixes to cover all of some keys.
func (c Caller) may(verb string, prefixes [][]byte, keys command.Keys) error {
	if covers(prefixes, keys) {
		return nil
	}
	start, end := keys.Range().GetStart(), keys.Range().GetEnd()
	if bytes.Equal(end, pb.SingleKeyRange(start).End) {
		return c.lacks(fmt.Sprintf("%s %.80q", verb, start))
	}
	return c.lacks(fmt.Sprintf("%s all of the keys from %.80q", verb, start))
}

// covers reports whether all of some keys start with the same one of the prefixes.
func covers(prefixes [][]byte, keys command.Keys) bool {
	return slices.ContainsFunc(prefixes, func(prefix []byte) bool {
		if keys.Shape != command.KeyRange {
			return bytes.HasPrefix(keys.Key, prefix)
		}
		start, end := keys.Range().GetStart(), keys.Range().GetEnd()
		if !bytes.HasPrefix(start, prefix) {
			return false
		}
		limit := pb.PrefixRange(prefix).End
		return len(limit) == 0 || len(end) > 0 && bytes.Compare(end, limit) <= 0
	})
}

func (c Caller) lacks(what string) error {
	return denied("the token %q may not %s; ask an admin for one that may", c.token.GetToken().GetName(), what)
}

// Conceal hides what the caller may not read in a result. A write returns some entries
// unasked, and of those it leaves only the key and the version.
func (c Caller) Conceal(res *logv1.Result) {
	if c.isAdmin() || res == nil {
		return
	}
	if res.Failed != nil {
		res.Failed.Current = c.shown(res.Failed.Current)
	}
	c.concealResults(res.Results)
}

func (c Caller) concealResults(results []*pb.OperationResult) {
	for _, result := range results {
		result.Entry = c.shown(result.Entry)
		c.concealResults(result.Results)
	}
}

func (c Caller) shown(e *pb.Entry) *pb.Entry {
	if e == nil || covers(c.token.GetToken().GetRead(), command.Keys{Shape: command.OneKey, Key: e.Key}) {
		return e
	}
	return &pb.Entry{Key: e.Key, Version: e.Version}
}
