package refuse

import (
	"fmt"
	"strconv"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	compacted     = pb.ErrorCode_ERROR_CODE_COMPACTED
	denied        = pb.ErrorCode_ERROR_CODE_DENIED
	invalid       = pb.ErrorCode_ERROR_CODE_INVALID_REQUEST
	leaseNotFound = pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND
	outOfBounds   = pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS
	overloaded    = pb.ErrorCode_ERROR_CODE_OVERLOADED
	quotaExceeded = pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED
	tooLate       = pb.ErrorCode_ERROR_CODE_TOO_LATE
)

// Word replaces a result's refusal, if it has one, with the error that a caller gets.
func Word(res *logv1.Result) {
	if res.Refusal != nil {
		res.Error, res.Refusal = Error(res.Refusal), nil
	}
}

// Error returns the error that a caller gets for a refusal.
func Error(r *logv1.Refusal) *pb.Error {
	var n [3]int64
	copy(n[:], r.GetNumbers())
	err := describe(Reason(r.GetReason()), Quote(string(r.GetName())), n)
	err.Current, err.Reason = r.GetCurrent(), publicReasons[Reason(r.GetReason())]
	return err
}

// publicReasons has the reasons that a program can tell from others with the same code.
var publicReasons = map[Reason]pb.ErrorReason{
	VersionUnknown:  pb.ErrorReason_ERROR_REASON_FUTURE_VERSION,
	KeyNotFound:     pb.ErrorReason_ERROR_REASON_KEY_NOT_FOUND,
	LeaseExists:     pb.ErrorReason_ERROR_REASON_LEASE_ID_TAKEN,
	LeaseIDReserved: pb.ErrorReason_ERROR_REASON_LEASE_ID_TAKEN,
}

func describe(reason Reason, name string, n [3]int64) *pb.Error {
	switch reason {
	case NotARead:
		return pb.Errorf(invalid, "the command is not a read: it must go through the log")
	case UnknownOperation:
		return pb.Errorf(invalid, "unknown kind of operation")
	case OverQuota:
		return pb.Errorf(quotaExceeded,
			"the live data would grow to %d bytes, past the quota of %d: delete keys, or raise it with `quorate cluster set quota SIZE`", n[0], n[1])
	case NoRoomForResult:
		return pb.Errorf(overloaded, "there is no room now for another result of over %d KiB: back off, then try again", n[0]>>10)
	case ResultTooLarge:
		return pb.Errorf(invalid, "the reply would pass the limit of %d MiB: ask for less at a time", pb.MaxMessageBytes>>20)
	case CountTooLarge:
		return pb.Errorf(invalid, "a transaction that writes can count %d keys at most: count them in a read", n[0])
	case ScanTooLong:
		return pb.Errorf(invalid, "a transaction that writes can sort, filter, compare or look back across %d keys at most: narrow it, or read separately", n[0])
	case NoTimeToScan:
		return pb.Errorf(overloaded, "there is no time now for another transaction that goes through over %d keys: back off, then try again", n[0])
	case ReadTooLarge:
		return pb.Errorf(invalid, "the reply would pass the limit of %d MiB: ask for less at a time", n[0]>>20)

	case VersionUnknown:
		return pb.Errorf(invalid, "version %d does not exist: the cluster is at version %d; ask for that or an earlier one", n[0], n[1])
	case VersionTrimmed:
		return pb.Errorf(compacted, "version %d has left history, which starts at version %d: start again from the current state", n[0], n[1])
	case VersionCompacted:
		return pb.Errorf(compacted, "version %d has been compacted, and history starts at version %d: start again from the current state", n[0], n[1])
	case AlreadyCompacted:
		return pb.Errorf(compacted, "there is nothing to compact before version %d: history has been compacted up to version %d", n[0], n[1])
	case CursorMismatched:
		return pb.Errorf(invalid, "the cursor is not from this listing: pass it unchanged, with the same range and direction")
	case CursorForeign:
		return pb.Errorf(compacted, "the cursor is from another cluster, or from before a restore: start the listing afresh")

	case KeyNotFound:
		return pb.Errorf(invalid, "the key %s does not exist, and the put needs it to", name)
	case MovedKeyTooLong:
		return pb.Errorf(invalid, "the key %s would be %d bytes long once moved, and the limit is %d: use a shorter target", name, n[0], pb.MaxKeyBytes)
	case NotANumber:
		return pb.Errorf(invalid, "the value of %s is not a 64-bit decimal number: put one, or delete the key", name)
	case AddOverflows:
		return pb.Errorf(invalid, "adding %d to %s, which is %d, would overflow 64 bits", n[0], name, n[1])
	case BelowMinimum:
		return pb.Errorf(outOfBounds, "adding %d to %s would give %d, below the minimum of %d", n[0], name, n[1], n[2])
	case AboveMaximum:
		return pb.Errorf(outOfBounds, "adding %d to %s would give %d, above the maximum of %d", n[0], name, n[1], n[2])

	case LeaseNotFound:
		return pb.Errorf(leaseNotFound, "lease %d has expired, was revoked, or never existed: grant a new one", n[0])
	case LeaseFrozen:
		return pb.Errorf(leaseNotFound, "lease %d is from before a restore or recovery, and is running out: grant a new one", n[0])
	case LeaseNotOwned:
		return pb.Errorf(denied, "lease %d belongs to another credential; grant one with this token", n[0])
	case LeaseExists:
		return pb.Errorf(invalid, "lease %d exists: choose another id, or let the cluster give one", n[0])
	case LeaseIDReserved:
		return pb.Errorf(invalid, "%d is among the ids that the cluster gives out: choose another, or let it give one", n[0])
	case CacheNotFound:
		return pb.Errorf(leaseNotFound, "cache %d has lapsed, or was closed: open a new one", n[0])
	case CacheNotOwned:
		return pb.Errorf(denied, "cache %d belongs to another credential", n[0])
	case TooManyCaches:
		return pb.Errorf(overloaded, "%d caches are open, which is the limit; close some, or follow a watch instead", pb.MaxCaches)

	case TokenRevoked:
		return pb.Errorf(denied, "the token has been revoked; ask an admin for a new one")
	case TokenExists:
		return pb.Errorf(invalid, "a token named %s exists; revoke it first, or choose another name", name)
	case TokenNotFound:
		return pb.Errorf(invalid, "there is no token named %s; list them to see their names", name)
	case SecretTaken:
		return pb.Errorf(invalid, "another token has this secret; choose a new one at random")
	case TooManyTokens:
		return pb.Errorf(invalid, "there are %d tokens, which is the limit; revoke one first", pb.MaxTokens)

	case SecretEnded:
		return pb.Errorf(denied, "the token has expired, or has been given a new secret; ask an admin for the current one")

	case OtherTenant:
		return pb.Errorf(denied, "the request is for another tenant than its caller's")
	case TenantRemoved:
		return pb.Errorf(denied, "the tenant has been removed")
	case TenantExists:
		return pb.Errorf(invalid, "a tenant named %s exists; choose another name", name)
	case TenantNotFound:
		return pb.Errorf(invalid, "there is no tenant named %s; an admin can see their names with `quorate tenant list`", name)
	case TooManyTenants:
		return pb.Errorf(invalid, "there are %d tenants, which is the limit; remove one first", pb.MaxTenants)
	case OverTenantQuota:
		return pb.Errorf(quotaExceeded,
			"the live data of tenant %s would grow to %d bytes, past its quota of %d: delete keys, or have an admin raise it with `quorate tenant set`", name, n[0], n[1])

	case SequenceZero:
		return pb.Errorf(invalid, "the sequence of a request id counts from 1")
	case RequestIDReused:
		return pb.Errorf(invalid, "the request id was already used for a different request: give each request its own")
	case RequestConfirmed:
		return pb.Errorf(tooLate, "request %d came after its client had confirmed it; an earlier copy may have been applied", uint64(n[0]))
	case RequestTooOld:
		return pb.Errorf(tooLate, "request %d was first sent over five minutes ago; an earlier copy may have been applied", uint64(n[0]))
	case RequestForeign:
		return pb.Errorf(tooLate, "request %d was first sent before this cluster was formed or restored; another may have applied it", uint64(n[0]))
	case DedupShareFull:
		return pb.Errorf(overloaded, "this credential has used up its share of the %d MiB of memory for unconfirmed results: back off, then try again", n[0]>>20)
	case DedupFull:
		return pb.Errorf(overloaded, "the %d MiB of memory for unconfirmed results is full: back off, then try again", n[0]>>20)
	}
	return pb.Errorf(invalid, "the command was refused for reason %d, which this release does not know", reason)
}

// maxQuotedBytes is how much of a key a message shows.
const maxQuotedBytes = 64

// Quote returns a key or a name as a message shows it.
func Quote(key string) string {
	if len(key) > maxQuotedBytes {
		return fmt.Sprintf("%q...", key[:maxQuotedBytes])
	}
	return strconv.Quote(key)
}
