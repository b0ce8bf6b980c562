package command

import (
	"iter"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// LevelIdentity is the feature level from which a cluster's ids differ from any other cluster's.
const LevelIdentity = 1

// LevelExtended is the feature level that brought nested transactions, conditions on ranges,
// sorted listings, larger values, chosen lease ids and compaction, among others.
const LevelExtended = 1

// extendedIf returns the level of something that may or may not use one of those.
func extendedIf(used bool) uint32 {
	if used {
		return LevelExtended
	}
	return 0
}

// LevelTenants is the feature level that brings tenants, and tokens that expire or are rotated.
// A command that only acts in a tenant, or shows a rotated secret, need not ask for it: neither
// can exist below it.
const LevelTenants = 1

// AdminName is what history and the audit log call an admin that has shown no token.
const AdminName = "admin"

// Role is what a caller must be to send a command, whichever keys the command names.
type Role uint8

// The roles. An admin has all of them.
const (
	Admin  Role = iota
	Writer      // a caller that may write at least one key
	Anyone      // any caller with a valid credential
)

// Class is what a command reads, writes and needs.
type Class struct {
	// Command is the command that was classified.
	Command *logv1.Command
	// Kind is what the statistics count it as.
	Kind Kind
	// Role is what its caller must be. The caller also needs the rights for each access.
	Role Role
	// Level is the lowest feature level at which every release applies it alike.
	Level uint32
	// RevokedLease is the lease whose keys it deletes, or 0.
	RevokedLease int64

	// Writes reports whether it can change the state, and so must go through the log.
	Writes bool
	// Empty reports whether it is the empty transaction. With a request id, that confirms the
	// client's earlier results, and must go through the log although it does not write.
	Empty bool
	// Scans reports whether it goes through a range of keys or through history, which can take long.
	Scans bool
	// Inverted reports whether it writes a key that has one of several versions. A transaction's
	// conditions must all hold, so it asks for none of those versions and writes in its
	// else-branch. For such a command, a failed condition means success.
	Inverted bool
	// LeaseOptional reports whether "no such lease" answers it, instead of making it fail.
	LeaseOptional bool

	lease    int64             // the lease that it acts on, or 0
	validate func(Class) error // nil if every such command is valid
}

// Classify returns the class of a command.
func Classify(cmd *logv1.Command) Class {
	c := describeCommand(cmd)
	c.Command = cmd
	if cmd.GetIdFloor() != 0 {
		c.Level = max(c.Level, LevelIdentity)
	}
	return c
}

// describeCommand has the one entry for each kind of command.
func describeCommand(cmd *logv1.Command) Class {
	switch kind := cmd.GetKind().(type) {
	case *logv1.Command_Txn:
		return describeTxn(kind.Txn)
	case *logv1.Command_GrantLease:
		return Class{Kind: Lease, Role: Writer, Level: extendedIf(cmd.ChosenLease != 0), Writes: true, validate: validateGrant}
	case *logv1.Command_RenewLease:
		return Class{Kind: Lease, Role: Anyone, Writes: true, lease: kind.RenewLease}
	case *logv1.Command_RevokeLease:
		id := kind.RevokeLease
		return Class{Kind: Lease, Role: Anyone, Writes: true, lease: id, RevokedLease: id, LeaseOptional: id != 0}
	case *logv1.Command_InspectLease:
		id := kind.InspectLease
		return Class{Kind: Lease, Role: Anyone, Level: extendedIf(cmd.AllKeys), Scans: cmd.AllKeys, lease: id, LeaseOptional: id != 0}
	case *logv1.Command_ListLeases:
		return Class{Kind: Lease, Role: Anyone, Level: LevelExtended, Scans: true}
	case *logv1.Command_Compact:
		return Class{Kind: Uncounted, Role: Anyone, Level: LevelExtended, Writes: true, validate: validateCompact}
	case *logv1.Command_RaiseVersion:
		c := Class{Kind: Uncounted, Role: Admin, Level: LevelExtended, Writes: true, validate: validateRaise}
		if kind.RaiseVersion == 1 { // some readers cannot work with an empty store's version 0
			c.Role = Anyone
		}
		return c
	case *logv1.Command_Configure:
		return Class{Kind: Uncounted, Role: Admin, Writes: true, validate: validateSettings}
	case *logv1.Command_CreateToken:
		return Class{Kind: Uncounted, Role: Admin, Writes: true, Level: levelOfToken(kind.CreateToken.GetToken()), validate: validateNewToken}
	case *logv1.Command_RotateToken:
		return Class{Kind: Uncounted, Role: Admin, Writes: true, Level: LevelTenants, validate: validateRotation}
	case *logv1.Command_CreateTenant, *logv1.Command_SetTenant:
		return Class{Kind: Uncounted, Role: Admin, Writes: true, Level: LevelTenants, validate: validateTenant}
	case *logv1.Command_RemoveTenant:
		return Class{Kind: Uncounted, Role: Admin, Writes: true, Level: LevelTenants, validate: validateTenantName}
	case *logv1.Command_RevokeToken:
		return Class{Kind: Uncounted, Role: Admin, Writes: true, validate: validateTokenName}
	case *logv1.Command_Expire, *logv1.Command_OpenCache, *logv1.Command_RenewCache, *logv1.Command_CloseCache:
		// No client sends these. A node builds them, after checks of its own.
		return Class{Kind: Uncounted, Role: Admin, Writes: true}
	}
	return Class{Kind: Uncounted, Role: Admin, Writes: true, validate: refuseUnknownCommand}
}

// Validate checks all that can be checked without the state. A command that fails must not
// reach the log, where it could stop every node.
func (c Class) Validate() error {
	if c.validate == nil {
		return nil
	}
	return c.validate(c)
}

// Accesses yields an access for each condition, then for each operation of both branches.
// Those of a nested transaction come in its place.
func (c Class) Accesses() iter.Seq[Access] {
	return func(yield func(Access) bool) {
		if _, ok := c.Command.GetKind().(*logv1.Command_Compact); ok {
			yield(Access{Keys: KeysIn(nil), Needs: Write, Past: true})
			return
		}
		walk(c.Command.GetTxn(),
			func(condition *pb.Condition) bool { return yield(describeCondition(condition)) },
			func(op *pb.Operation) bool { return op.GetTxn() != nil || yield(describeOperation(op).Access) })
	}
}

// Leases yields the leases that the command acts on, or would attach a key to.
func (c Class) Leases() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		if c.lease != 0 {
			yield(c.lease)
			return
		}
		walk(c.Command.GetTxn(), skipCondition, func(op *pb.Operation) bool {
			id := describeOperation(op).lease
			return id == 0 || yield(id)
		})
	}
}

// NoOp returns the empty transaction, which leaves only its leader's time stamp in the log.
func NoOp() *logv1.Command { return &logv1.Command{Kind: &logv1.Command_Txn{Txn: new(pb.Txn)}} }
