package fsm_test

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Tests write commands as text:
//
//	grant TTL [id=ID] | renew ID | revoke ID | inspect ID [all] | list-leases AFTER
//	compact VERSION | raise VERSION
//	expire [key=K] [lease=ID]
//	configure [quota=BYTES] [history=BYTES] [age=DURATION]
//	token NAME [admin] [secret=S] | untoken NAME | as TOKEN_ID COMMAND
//	open-cache PREFIX TTL | renew-cache ID SINCE_EPOCH | close-cache ID
//	cas KEY VALUE VERSION [LIFETIME]
//	CLAUSE; CLAUSE; ...      a transaction: "if KEY FIELD (=|!=|<|>) OPERAND", OPERATION or "else OPERATION"
//	txn { CLAUSE; ... }      an operation that is a nested transaction
//	CLIENT#SEQUENCE [awaits=N] [sent=SINCE_EPOCH]: COMMAND
//
// A key that ends in * is a prefix, and a value x*N is N bytes.

func fields(format string, args ...any) []string { return strings.Fields(fmt.Sprintf(format, args...)) }

func number(s string) int64 { return must(strconv.ParseInt(s, 10, 64)) }

func duration(s string) time.Duration { return must(time.ParseDuration(s)) }

func value(s string) []byte {
	if unit, count, ok := strings.Cut(s, "*"); ok {
		s = strings.Repeat(unit, int(number(count)))
	}
	return []byte(s)
}

func prefixRange(s string) *quoratev1.KeyRange {
	return quoratev1.PrefixRange([]byte(strings.TrimSuffix(s, "*")))
}

// options are words of the form name or name=value.
type options []string

func (o options) lookup(name string) (string, bool) {
	for _, word := range o {
		if before, after, _ := strings.Cut(word, "="); before == name {
			return after, true
		}
	}
	return "", false
}

func (o options) has(name string) bool { _, ok := o.lookup(name); return ok }

func (o options) text(name string) string { s, _ := o.lookup(name); return s }

func (o options) optional(name string) *int64 {
	if s, ok := o.lookup(name); ok {
		return new(number(s))
	}
	return nil
}

func (o options) number(name string) int64 {
	if n := o.optional(name); n != nil {
		return *n
	}
	return 0
}

func (o options) duration(name string) time.Duration {
	if s, ok := o.lookup(name); ok {
		return duration(s)
	}
	return 0
}

func (o options) lifetime() *quoratev1.Lifetime {
	switch {
	case o.has("permanent"):
		return &quoratev1.Lifetime{Kind: &quoratev1.Lifetime_Permanent{Permanent: true}}
	case o.has("ttl"):
		return &quoratev1.Lifetime{Kind: &quoratev1.Lifetime_TtlMs{TtlMs: o.duration("ttl").Milliseconds()}}
	case o.has("last-ttl"):
		return &quoratev1.Lifetime{Kind: &quoratev1.Lifetime_LastTtl{LastTtl: true}}
	case o.has("keep"):
		return &quoratev1.Lifetime{Kind: &quoratev1.Lifetime_KeepDeadline{KeepDeadline: true}}
	case o.has("lease"):
		return &quoratev1.Lifetime{Kind: &quoratev1.Lifetime_Lease{Lease: o.number("lease")}}
	}
	return nil
}

func (o options) filter() *quoratev1.VersionFilter {
	f := &quoratev1.VersionFilter{
		MinVersion: o.number("min"), MaxVersion: o.number("max"), MinCreateVersion: o.number("min-created"), MaxCreateVersion: o.number("max-created"),
	}
	if proto.Size(f) == 0 {
		return nil
	}
	return f
}

var sortFields = map[string]quoratev1.SortBy{
	"version": quoratev1.SortBy_SORT_BY_VERSION,
	"created": quoratev1.SortBy_SORT_BY_CREATE_VERSION,
	"writes":  quoratev1.SortBy_SORT_BY_WRITES,
	"value":   quoratev1.SortBy_SORT_BY_VALUE,
}

func txnCommand(txn *quoratev1.Txn) *logv1.Command {
	return &logv1.Command{Kind: &logv1.Command_Txn{Txn: txn}}
}

func parseCommand(text string) *logv1.Command {
	if w := strings.SplitN(text, " ", 3); w[0] == "as" {
		cmd := parseCommand(w[2])
		token, rotation, _ := strings.Cut(w[1], "/") // as TOKEN[/ROTATION]
		cmd.Credential, cmd.Rotation = number(token), number(cmp.Or(rotation, "0"))
		return cmd
	} else if w[0] == "in" {
		cmd := parseCommand(w[2])
		cmd.Tenant = number(w[1])
		return cmd
	}
	if head, rest, ok := strings.Cut(text, ": "); ok {
		opts := options(strings.Fields(head))
		client, sequence, _ := strings.Cut(opts[0], "#")
		cmd := parseCommand(rest)
		cmd.Fingerprint = uint64(crc32.ChecksumIEEE([]byte(rest)))
		cmd.RequestId = &quoratev1.RequestId{
			Client: []byte(client), Sequence: uint64(number(sequence)), LowestAwaited: uint64(opts.number("awaits")),
		}
		if opts.has("sent") {
			cmd.RequestId.FirstSentUs = epoch + opts.duration("sent").Microseconds()
		}
		return cmd
	}
	w := strings.Fields(text)
	opts := options(w[1:])
	switch w[0] {
	case "grant":
		return &logv1.Command{Kind: &logv1.Command_GrantLease{GrantLease: duration(w[1]).Milliseconds()}, ChosenLease: opts.number("id")}
	case "list-leases":
		return &logv1.Command{Kind: &logv1.Command_ListLeases{ListLeases: number(w[1])}}
	case "compact":
		return &logv1.Command{Kind: &logv1.Command_Compact{Compact: number(w[1])}}
	case "raise":
		return &logv1.Command{Kind: &logv1.Command_RaiseVersion{RaiseVersion: number(w[1])}}
	case "renew":
		return &logv1.Command{Kind: &logv1.Command_RenewLease{RenewLease: number(w[1])}}
	case "revoke":
		return &logv1.Command{Kind: &logv1.Command_RevokeLease{RevokeLease: number(w[1])}}
	case "inspect":
		return &logv1.Command{Kind: &logv1.Command_InspectLease{InspectLease: number(w[1])}, AllKeys: opts.has("all")}
	case "expire":
		expire := &logv1.Expire{Lease: opts.number("lease")}
		if key, ok := opts.lookup("key"); ok {
			expire.Keys = [][]byte{[]byte(key)}
		}
		return expireCommand(expire)
	case "configure":
		return &logv1.Command{Kind: &logv1.Command_Configure{Configure: &quoratev1.Settings{
			QuotaBytes: opts.number("quota"), HistoryBytes: opts.number("history"), HistoryAgeMs: opts.duration("age").Milliseconds(),
		}}}
	case "token":
		return &logv1.Command{Kind: &logv1.Command_CreateToken{CreateToken: &logv1.StoredToken{
			SecretSha256: []byte(cmp.Or(opts.text("secret"), w[1])), Token: &quoratev1.Token{
				Name: w[1], Admin: opts.has("admin"), Tenant: opts.text("tenant"), TtlMs: opts.duration("ttl").Milliseconds(),
			},
		}}}
	case "rotate":
		rotate := &logv1.RotateToken{Name: w[1], SecretSha256: []byte(opts.text("secret")), GraceMs: opts.duration("grace").Milliseconds()}
		return &logv1.Command{Kind: &logv1.Command_RotateToken{RotateToken: rotate}}
	case "tenant":
		return &logv1.Command{Kind: &logv1.Command_CreateTenant{CreateTenant: &quoratev1.Tenant{Name: w[1]}}}
	case "set-tenant":
		return &logv1.Command{Kind: &logv1.Command_SetTenant{SetTenant: &quoratev1.Tenant{Name: w[1], QuotaBytes: opts.number("quota")}}}
	case "remove-tenant":
		return &logv1.Command{Kind: &logv1.Command_RemoveTenant{RemoveTenant: w[1]}}
	case "untoken":
		return &logv1.Command{Kind: &logv1.Command_RevokeToken{RevokeToken: w[1]}}
	case "open-cache":
		open := &quoratev1.OpenCacheRequest{Prefix: []byte(w[1]), TtlMs: duration(w[2]).Milliseconds()}
		return &logv1.Command{Kind: &logv1.Command_OpenCache{OpenCache: open}}
	case "renew-cache":
		renew := &logv1.RenewCache{Id: number(w[1]), FromUs: epoch + duration(w[2]).Microseconds()}
		return &logv1.Command{Kind: &logv1.Command_RenewCache{RenewCache: renew}}
	case "close-cache":
		return &logv1.Command{Kind: &logv1.Command_CloseCache{CloseCache: number(w[1])}}
	case "cas":
		return parseCommand(fmt.Sprintf("if %s version = %s; put %[1]s %[3]s %s", w[1], w[3], w[2], strings.Join(w[4:], " ")))
	case "confirm":
		return txnCommand(&quoratev1.Txn{})
	}
	return txnCommand(parseTxn(text))
}

func parseTxn(text string) *quoratev1.Txn {
	txn, depth := &quoratev1.Txn{}, 0
	endsClause := func(r rune) bool {
		depth += strings.Count(string(r), "{") - strings.Count(string(r), "}")
		return r == ';' && depth == 0
	}
	for clause := range strings.FieldsFuncSeq(text, endsClause) {
		switch w := strings.Fields(clause); w[0] {
		case "if":
			txn.Conditions = append(txn.Conditions, parseCondition(w[1], w[2], w[3], w[4]))
		case "else":
			txn.Otherwise = append(txn.Otherwise, parseOperation(w[1:]))
		default:
			txn.Then = append(txn.Then, parseOperation(w))
		}
	}
	return txn
}

func expireCommand(expire *logv1.Expire) *logv1.Command {
	return &logv1.Command{Kind: &logv1.Command_Expire{Expire: expire}}
}

var comparisons = map[string]quoratev1.Comparison{
	"=":  quoratev1.Comparison_COMPARISON_EQUAL,
	"!=": quoratev1.Comparison_COMPARISON_NOT_EQUAL,
	"<":  quoratev1.Comparison_COMPARISON_LESS,
	">":  quoratev1.Comparison_COMPARISON_GREATER,
}

func parseCondition(key, field, comparison, operand string) *quoratev1.Condition {
	c := &quoratev1.Condition{Key: []byte(key), Comparison: comparisons[comparison]}
	if strings.HasSuffix(key, "*") {
		c.Key, c.Range = nil, prefixRange(key)
	}
	switch field {
	case "writes":
		c.Operand = &quoratev1.Condition_Writes{Writes: number(operand)}
	case "version":
		c.Operand = &quoratev1.Condition_Version{Version: number(operand)}
	case "created":
		c.Operand = &quoratev1.Condition_CreateVersion{CreateVersion: number(operand)}
	case "exists":
		c.Operand = &quoratev1.Condition_Exists{Exists: must(strconv.ParseBool(operand))}
	case "value":
		c.Operand = &quoratev1.Condition_Value{Value: value(operand)}
	case "lease":
		c.Operand = &quoratev1.Condition_Lease{Lease: number(operand)}
	default:
		c.Operand = &quoratev1.Condition_Meta{Meta: &quoratev1.MetaOperand{
			Position: uint32(number(strings.TrimPrefix(field, "meta"))), Value: uint64(number(operand)),
		}}
	}
	return c
}

func parseOperation(w []string) *quoratev1.Operation {
	key, opts := []byte(w[1]), options(w[2:])
	switch w[0] {
	case "txn":
		return &quoratev1.Operation{Kind: &quoratev1.Operation_Txn{Txn: parseTxn(strings.Join(w[2:len(w)-1], " "))}}
	case "get":
		return &quoratev1.Operation{Kind: &quoratev1.Operation_Get{Get: &quoratev1.GetOp{Key: key, At: opts.number("at")}}}
	case "list":
		return &quoratev1.Operation{Kind: &quoratev1.Operation_List{List: &quoratev1.ListOp{
			Range: prefixRange(w[1]), At: opts.number("at"), PageSize: uint32(opts.number("page")),
			KeysOnly: opts.has("keys"), CountOnly: opts.has("count"), Reverse: opts.has("reverse"),
			Delimiter: []byte(opts.text("delimiter")), Cursor: []byte(opts.text("cursor")),
			SortBy: sortFields[opts.text("sort")], Filter: opts.filter(), WithTotal: opts.has("total"), FullPage: opts.has("full"),
		}}}
	case "put":
		put := &quoratev1.PutOp{
			Key: key, Value: value(w[2]), Lifetime: opts.lifetime(),
			Flags: uint32(opts.number("flags")), Sequential: opts.has("sequential"),
			WithPrevious: opts.has("previous"), KeepValue: opts.has("keep-value"), MustExist: opts.has("must-exist"),
		}
		for n := range strings.FieldsFuncSeq(opts.text("meta"), func(r rune) bool { return r == ',' }) {
			put.Meta = append(put.Meta, uint64(number(n)))
		}
		return &quoratev1.Operation{Kind: &quoratev1.Operation_Put{Put: put}}
	case "del":
		del := &quoratev1.DeleteOp{Target: &quoratev1.DeleteOp_Key{Key: key}, WithPrevious: opts.has("previous")}
		if strings.HasSuffix(w[1], "*") {
			del.Target = &quoratev1.DeleteOp_Range{Range: prefixRange(w[1])}
		}
		return &quoratev1.Operation{Kind: &quoratev1.Operation_Delete{Delete: del}}
	case "add":
		return &quoratev1.Operation{Kind: &quoratev1.Operation_Add{Add: &quoratev1.AddOp{
			Key: key, Delta: number(w[2]), Min: opts.optional("min"), Max: opts.optional("max"), Lifetime: opts.lifetime(),
		}}}
	case "move":
		return &quoratev1.Operation{Kind: &quoratev1.Operation_Move{Move: &quoratev1.MoveOp{
			Source: key, Target: value(w[2]), Sequential: opts.has("sequential"),
		}}}
	case "touch":
		return &quoratev1.Operation{Kind: &quoratev1.Operation_Touch{Touch: &quoratev1.TouchOp{Key: key, Lifetime: opts.lifetime()}}}
	}
	panic("unknown operation " + w[0])
}
