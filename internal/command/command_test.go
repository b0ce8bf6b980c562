package command

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func classify(t *testing.T, text string) Class {
	t.Helper()
	cmd := new(logv1.Command)
	if err := prototext.Unmarshal([]byte(text), cmd); err != nil {
		t.Fatal(err)
	}
	return Classify(cmd)
}

// eachKind sets each field of m's oneof "kind" in turn, and calls visit with its name.
func eachKind(m proto.Message, visit func(name string)) {
	r := m.ProtoReflect()
	fields := r.Descriptor().Oneofs().ByName("kind").Fields()
	for i := range fields.Len() {
		r.Set(fields.Get(i), r.NewField(fields.Get(i)))
		visit(string(fields.Get(i).Name()))
	}
}

func TestEveryKindOfCommandHasAnEntry(t *testing.T) {
	cmd := new(logv1.Command)
	unknown := Classify(cmd).Validate()
	eachKind(cmd, func(name string) {
		if err := Classify(cmd).Validate(); err != nil && err.Error() == unknown.Error() {
			t.Errorf("the command %s has no entry in describeCommand", name)
		}
	})
}

func TestEveryKindOfOperationHasAnEntry(t *testing.T) {
	op := new(pb.Operation)
	unknown := describeOperation(op).validate(op)
	eachKind(op, func(name string) {
		if err := describeOperation(op).validate(op); err != nil && err.Error() == unknown.Error() {
			t.Errorf("the operation %s has no entry in describeOperation", name)
		}
		if !strings.Contains(unknown.Error(), name) {
			t.Errorf("the refusal of an empty operation does not offer %s", name)
		}
	})
}

// summary spells out a class: its kind, role and flags, then its accesses and leases.
func summary(c Class) string {
	words := []string{c.Kind.String(), [...]string{Admin: "admin", Writer: "writer", Anyone: "anyone"}[c.Role]}
	note := func(word string, set bool) {
		if set {
			words = append(words, word)
		}
	}
	note("writes", c.Writes)
	note("empty", c.Empty)
	note("scans", c.Scans)
	note("inverted", c.Inverted)
	note("optional", c.LeaseOptional)
	note(fmt.Sprint("level=", c.Level), c.Level != 0)
	note(fmt.Sprint("revokes=", c.RevokedLease), c.RevokedLease != 0)
	for a := range c.Accesses() {
		rights := [...]string{Read: "r", ReadOrWrite: "r|w", Write: "w", WriteAndRead: "w&r"}[a.Needs]
		keys := strings.ReplaceAll(fmt.Sprintf("%s,%s", a.Range().GetStart(), a.Range().GetEnd()), "\x00", "0")
		words = append(words, rights+"["+keys+")")
		note("past", a.Past)
	}
	for id := range c.Leases() {
		words = append(words, fmt.Sprint("lease=", id))
	}
	return strings.Join(words, " ")
}

const (
	getK    = `{get {key: "k"}}`
	putK    = `{put {key: "k"}}`
	deleteK = `{delete {key: "k"}}`
	kIsAt1  = `conditions {key: "k" version: 1}`
	kIsNot  = `conditions {key: "k" version: 1 comparison: COMPARISON_NOT_EQUAL} conditions {key: "k" version: 2 comparison: COMPARISON_NOT_EQUAL}`
)

func TestWhatACommandReadsWritesAndNeeds(t *testing.T) {
	for _, test := range [][2]string{
		{`txn {}`, "uncounted anyone empty"},
		{`txn {then ` + getK + `}`, "get anyone r[k,k0)"},
		{`txn {then {get {key: "k" at: 3}}}`, "get anyone scans r[k,k0) past"},
		{`txn {then {list {}}}`, "list anyone scans r[,)"},
		{`txn {then {list {range {start: "a" end: "b"} cursor: "c"}}}`, "list anyone scans r[a,b) past"},
		{`txn {then {put {key: "k" lifetime {lease: 7}}}}`, "put anyone writes w[k,k0) lease=7"},
		{`txn {then {put {key: "q" sequential: true}}}`, "put anyone writes w[q,r)"},
		{`txn {then {delete {}}}`, "delete anyone writes w[,0)"},
		{`txn {then {delete {range {start: "a"} with_previous: true}}}`, "delete anyone writes scans w&r[a,)"},
		{`txn {then {add {key: "k" lifetime {lease: 7}}}}`, "add anyone writes w&r[k,k0) lease=7"},
		{`txn {then {touch {key: "k" lifetime {lease: 7}}}}`, "touch anyone writes w[k,k0) lease=7"},
		{`txn {then {}}`, "txn anyone writes scans w&r[,)"},
		{`txn {` + kIsAt1 + `}`, "txn anyone r|w[k,k0)"},
		{`txn {` + kIsAt1 + ` then ` + putK + `}`, "cas anyone writes r|w[k,k0) w[k,k0)"},
		{`txn {` + kIsAt1 + ` then ` + deleteK + `}`, "delete anyone writes r|w[k,k0) w[k,k0)"},
		{`txn {` + kIsAt1 + ` then {put {key: "j"}}}`, "txn anyone writes r|w[k,k0) w[j,j0)"},
		{`txn {conditions {key: "k" value: "v"} then ` + putK + `}`, "txn anyone writes r[k,k0) w[k,k0)"},
		{`txn {then ` + getK + ` otherwise ` + putK + `}`, "txn anyone writes r[k,k0) w[k,k0)"},
		{`txn {` + kIsNot + ` then ` + getK + ` otherwise ` + putK + `}`, "cas anyone writes inverted r|w[k,k0) r|w[k,k0) r[k,k0) w[k,k0)"},
		{`txn {` + kIsNot + ` otherwise ` + deleteK + `}`, "delete anyone writes inverted r|w[k,k0) r|w[k,k0) w[k,k0)"},
		{`txn {conditions {key: "k" writes: 1}}`, "txn anyone level=1 r[k,k0)"},
		{`txn {conditions {range {start: "a"} version: 1} then {delete {range {}}}}`, "txn anyone writes scans level=1 r[a,) w[,)"},
		{`txn {conditions {key: "k" value: "` + strings.Repeat("v", pb.MaxValueBytes+1) + `"}}`, "txn anyone level=1 r[k,k0)"},
		{`txn {then {get {key: "k" at: 1}} otherwise ` + putK + `}`, "txn anyone writes scans level=1 r[k,k0) past w[k,k0)"},
		{`txn {then {list {sort_by: SORT_BY_VALUE}}}`, "list anyone scans level=1 r[,)"},
		{`txn {then {list {filter {}}}}`, "list anyone scans level=1 r[,)"},
		{`txn {then {list {with_total: true}}}`, "list anyone scans level=1 r[,)"},
		{`txn {then {list {full_page: true}}}`, "list anyone scans level=1 r[,)"},
		{`txn {then {put {key: "k" with_previous: true}}}`, "put anyone writes level=1 w&r[k,k0)"},
		{`txn {then {put {key: "k" keep_value: true}}}`, "put anyone writes level=1 w[k,k0)"},
		{`txn {then {put {key: "k" must_exist: true}}}`, "put anyone writes level=1 w[k,k0)"},
		{`txn {then {put {key: "k" large_value: true}}}`, "put anyone writes level=1 w[k,k0)"},
		{`txn {then {touch {key: "k" lifetime {lease: -7}}}}`, "touch anyone writes level=1 w[k,k0) lease=-7"},
		{`txn {then {txn {}}}`, "txn anyone level=1"},
		{`txn {then {txn {` + kIsAt1 + ` otherwise {txn {then {put {key: "j" lifetime {lease: 7}}}}}}} then ` + getK + `}`,
			"txn anyone writes level=1 r|w[k,k0) w[j,j0) r[k,k0) lease=7"},
		{`grant_lease: 1000 chosen_lease: 7`, "lease writer writes level=1"},
		{`inspect_lease: 7 all_keys: true`, "lease anyone scans optional level=1 lease=7"},
		{`list_leases: 0`, "lease anyone scans level=1"},
		{`compact: 3`, "uncounted anyone writes level=1 w[,) past"},
		{`raise_version: 1`, "uncounted anyone writes level=1"},
		{`raise_version: 2`, "uncounted admin writes level=1"},
		{`grant_lease: 1000`, "lease writer writes"},
		{`renew_lease: 7`, "lease anyone writes lease=7"},
		{`revoke_lease: 7`, "lease anyone writes optional revokes=7 lease=7"},
		{`inspect_lease: 7`, "lease anyone optional lease=7"},
		{`configure {} id_floor: 9`, "uncounted admin writes level=1"},
		{`expire {}`, "uncounted admin writes"},
		{``, "uncounted admin writes"},
	} {
		if got := summary(classify(t, test[0])); got != test[1] {
			t.Errorf("%.200s\n got %s\nwant %s", test[0], got, test[1])
		}
	}
}

func TestAnInvalidCommandIsToldWhy(t *testing.T) {
	long := strings.Repeat("k", pb.MaxKeyBytes)
	for _, test := range [][2]string{
		{`txn {` + strings.Repeat("then "+getK, pb.MaxTxnItems+1) + `}`, "257 conditions or operations"},
		{`txn {conditions {key: "k"}}`, "nothing to compare with"},
		{`txn {conditions {key: "k" meta {position: 32}}}`, "no position 32"},
		{`txn {then {get {key: "k" at: -1}}}`, "negative"},
		{`txn {then {list {cursor: "c"}} otherwise {txn {then ` + putK + `}}}`, "cannot read at a cursor"},
		{`txn {then {txn {then {list {delimiter: "/" at: 1}}}} otherwise ` + putK + `}`, "cannot list folders at a version"},
		{`txn {conditions {key: "k" range {} version: 1}}`, "both a key and a range"},
		{`txn {conditions {range {start: "b" end: "a"} version: 1}}`, "ends before it starts"},
		{`txn {then {txn {otherwise {txn {conditions {version: 1}}}}}}`, "the key is empty"},
		{`txn {` + strings.Repeat("then {txn {", pb.MaxTxnDepth) + strings.Repeat("}}", pb.MaxTxnDepth) + `}`, "deeper than the limit of 32"},
		{`txn {` + strings.Repeat("then {txn {"+strings.Repeat("then "+getK, 204)+"}}", 5) + `}`, "limit of 1024"},
		{`txn {then {list {sort_by: 9}}}`, "not a field to sort by"},
		{`txn {then {list {delimiter: "/" filter {}}}}`, "neither sorted nor filtered"},
		{`txn {then {list {filter {max_create_version: -1}}}}`, "negative"},
		{`txn {then {put {key: "k" value: "v" keep_value: true}}}`, "keep the old one"},
		{`txn {then {put {key: "k" large_value: true value: "` + strings.Repeat("v", pb.MaxLargeValueBytes+1) + `"}}}`, "(1.5 MiB)"},
		{`compact: 0`, "no version 0"},
		{`raise_version: 8000000000000001`, "cannot be raised"},
		{`txn {then {list {delimiter: "/" range {start: "a" end: "z"}}}}`, "needs a prefix"},
		{`txn {then {put {key: "` + long + `" sequential: true}}}`, "the key is 4115 bytes"},
		{`txn {then {delete {}}}`, "the key is empty"},
		{`txn {then {delete {range {start: "b" end: "a"}}}}`, "ends before it starts"},
		{`txn {then {add {key: "k" min: 2 max: 1}}}`, "swap them"},
		{`txn {then {touch {key: "k" lifetime {}}}}`, "the lifetime is empty"},
		{`grant_lease: 0`, "the TTL is 0 ms"},
		{`configure {quota_bytes: -2}`, "a setting is negative"},
		{`create_token {}`, "SHA-256"},
		{`revoke_token: "no spaces"`, "cannot name a token"},
	} {
		refusal, _ := errors.AsType[*pb.Error](classify(t, test[0]).Validate())
		if refusal.GetCode() != pb.ErrorCode_ERROR_CODE_INVALID_REQUEST || !strings.Contains(refusal.GetMessage(), test[1]) {
			t.Errorf("%.80s: got %q, want a refusal with %q", test[0], refusal.GetMessage(), test[1])
		}
	}
}

// Such an operation can gather 4 MiB of entries and then be rolled back, which leaves no result that
// would count against its log entry. So only its cost keeps hundreds of them out of one.
func TestALoggedOperationThatMayReturnAWholeRangeCostsAsMuchAsAScan(t *testing.T) {
	for text, whole := range map[string]bool{
		`then {delete {range {} with_previous: true}}`:                     true,
		`then {txn {then {delete {range {} with_previous: true}}}}`:        true,
		`then ` + putK + ` then {list {full_page: true}}`:                  true,
		`then ` + putK + ` then {list {full_page: true filter {}}}`:        true,
		`then ` + putK + ` then {list {full_page: true page_size: 99999}}`: true,
		`then ` + putK + ` then {list {full_page: true page_size: 1}}`:     false,
		`then ` + putK + ` then {list {full_page: true count_only: true}}`: false,
		`then {list {full_page: true}}`:                                    false,
		`then {delete {range {}}}`:                                         false,
		`then {delete {key: "k" with_previous: true}}`:                     false,
	} {
		if class := classify(t, "txn {"+text+"}"); class.Cost() >= scanCost != whole {
			t.Errorf("%s costs %d", text, class.Cost())
		}
	}
}

func TestEveryKindOfOperationRefusesFieldsFromALaterRelease(t *testing.T) {
	op := new(pb.Operation)
	cmd := &logv1.Command{Kind: &logv1.Command_Txn{Txn: &pb.Txn{Then: []*pb.Operation{op}}}}
	eachKind(op, func(name string) {
		r := op.ProtoReflect()
		inner := r.Get(r.WhichOneof(r.Descriptor().Oneofs().ByName("kind"))).Message()
		inner.SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 999, protowire.VarintType), 1))
		if err := Classify(cmd).Validate(); err == nil || !strings.Contains(err.Error(), "does not know") {
			t.Errorf("%s with an unknown field: got %v", name, err)
		}
	})
}

func TestAWalkCanStopAnywhere(t *testing.T) {
	c := classify(t, `txn {`+kIsAt1+` then {put {key: "k" lifetime {lease: 1}}} otherwise {txn {`+kIsAt1+` then {put {key: "k" lifetime {lease: 2}}}}}}`)
	for stop := range len(slices.Collect(c.Accesses())) {
		seen := 0
		for range c.Accesses() {
			if seen++; seen > stop {
				break // the runtime panics if the iterator goes on
			}
		}
	}
	for range c.Leases() {
		break
	}
}

func TestACASIsClassifiedValidatedAndWalkedWithoutAllocating(t *testing.T) {
	cmd := classify(t, `txn {`+kIsAt1+` then `+putK+`}`).Command
	allocations := testing.AllocsPerRun(100, func() {
		c, named := Classify(cmd), 0
		for range c.Accesses() {
			named++
		}
		for range c.Leases() {
			named++
		}
		if err := c.Validate(); err != nil || named != 2 {
			t.Errorf("it names %d things, and fails with %v", named, err)
		}
	})
	if allocations > 0 {
		t.Errorf("it takes %v allocations", allocations)
	}
}
