package refuse

import logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"

// Reason is why a command is refused.
type Reason uint32

// The reasons, each with its arguments. Their numbers are stored, so add new ones at the end.
const (
	NotARead Reason = iota + 1
	UnknownOperation
	OverQuota       // the bytes wanted, the quota
	NoRoomForResult // the bytes that there is room for
	ResultTooLarge
	CountTooLarge // the limit

	VersionUnknown // the version asked for, the current one
	VersionTrimmed // the version asked for, the earliest one
	CursorMismatched
	CursorForeign

	NotANumber   // the key
	AddOverflows // the key, the delta, the counter
	BelowMinimum // the key, the delta, the sum, the bound
	AboveMaximum // the key, the delta, the sum, the bound

	LeaseNotFound // its id
	LeaseFrozen   // its id
	LeaseNotOwned // its id
	CacheNotFound // its id
	CacheNotOwned // its id
	TooManyCaches

	TokenRevoked
	TokenExists   // its name
	TokenNotFound // its name
	SecretTaken
	TooManyTokens

	SequenceZero
	RequestIDReused
	RequestConfirmed // its sequence
	RequestTooOld    // its sequence
	RequestForeign   // its sequence
	DedupFull        // the table's limit in bytes

	SecretEnded
	OtherTenant
	TenantRemoved
	TenantExists   // its name
	TenantNotFound // its name
	TooManyTenants
	OverTenantQuota // its name, the bytes wanted, the quota

	DedupShareFull // the table's limit in bytes
)

// The reasons that only feature level 1 has. They leave room after those above.
const (
	KeyNotFound      Reason = iota + 100 // the key
	ScanTooLong                          // the limit
	NoTimeToScan                         // the keys that there is time for
	ReadTooLarge                         // the limit in bytes
	LeaseExists                          // its id
	LeaseIDReserved                      // the id
	VersionCompacted                     // the version asked for, that of the last compaction
	AlreadyCompacted                     // the version asked for, that of the last compaction
	MovedKeyTooLong                      // the key; the length that it would have
)

// With returns a refusal for the reason.
func (r Reason) With(numbers ...int64) *logv1.Refusal { return r.Naming(nil, numbers...) }

// Naming returns a refusal that is about a key, a token or a tenant.
func (r Reason) Naming(name []byte, numbers ...int64) *logv1.Refusal {
	return &logv1.Refusal{Reason: uint32(r), Name: name, Numbers: numbers}
}

// ForTenant makes a refusal, which may be nil, speak of a tenant's limits in place of the cluster's.
func ForTenant(r *logv1.Refusal, name string) {
	if Reason(r.GetReason()) == OverQuota {
		r.Reason, r.Name = uint32(OverTenantQuota), []byte(name)
	}
}

// Overloaded reports whether a refusal is for a lack of room that a retry may find. Nil is not.
func Overloaded(r *logv1.Refusal) bool {
	reason := Reason(r.GetReason())
	return reason == NoRoomForResult || reason == NoTimeToScan || reason == TooManyCaches || reason == DedupFull || reason == DedupShareFull
}
