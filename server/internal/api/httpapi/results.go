package httpapi

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// These functions turn what the core returns into JSON.

// entryJSON converts an entry that has its value. It returns nil for an absent key.
func entryJSON(e *pb.Entry) *jsonv1.Entry {
	entry := bareEntryJSON(e)
	if entry != nil {
		entry.Value = jsonv1.NewValue(e.Value)
	}
	return entry
}

// bareEntryJSON is entryJSON for an entry that came without its value.
func bareEntryJSON(e *pb.Entry) *jsonv1.Entry {
	if e == nil {
		return nil
	}
	entry := &jsonv1.Entry{
		Key: jsonv1.NewKey(e.Key), Version: e.Version, CreateVersion: e.CreateVersion,
		TTLMillis: e.TtlMs, TTLLeftMillis: e.TtlLeftMs, Lease: e.Lease, Meta: e.Meta, Flags: e.Flags, Writes: e.Writes,
	}
	if e.ModifiedUs != 0 {
		entry.Modified = modified(e)
	}
	return entry
}

func modified(e *pb.Entry) time.Time { return time.UnixMicro(e.ModifiedUs).UTC() }

// itemsJSON puts a page's entries and folders in the order of their listing.
func itemsJSON(op *pb.ListOp, page *pb.OperationResult) []jsonv1.Entry {
	convert := entryJSON
	if op.KeysOnly {
		convert = bareEntryJSON
	}
	items := make([]jsonv1.Entry, 0, len(page.Entries)+len(page.Folders))
	for _, e := range page.Entries {
		items = append(items, *convert(e))
	}
	if len(page.Folders) == 0 {
		return items
	}
	for _, folder := range page.Folders {
		items = append(items, jsonv1.Entry{Key: jsonv1.NewKey(folder), Folder: true})
	}
	slices.SortFunc(items, func(a, b jsonv1.Entry) int { return bytes.Compare(a.Key.Bytes(), b.Key.Bytes()) })
	if op.Reverse {
		slices.Reverse(items)
	}
	return items
}

func eventJSON(e *pb.Event) jsonv1.Event {
	convert := bareEntryJSON
	if e.Type == pb.EventType_EVENT_TYPE_PUT {
		convert = entryJSON
	}
	return jsonv1.Event{Type: word(e.Type.String(), "EVENT_TYPE_"), Entry: *convert(e.Entry), Previous: entryJSON(e.Previous)}
}

func leaseJSON(l *pb.Lease) jsonv1.Lease {
	lease := jsonv1.Lease{ID: l.Id, TTLMillis: l.TtlMs, TTLLeftMillis: l.TtlLeftMs, KeyCount: l.KeyCount}
	for _, key := range l.Keys {
		lease.Keys = append(lease.Keys, jsonv1.NewKey(key))
	}
	return lease
}

func statusJSON(resp *pb.StatusResponse) jsonv1.Status {
	status := jsonv1.Status{
		ClusterID: resp.ClusterId, Leader: resp.Leader, Members: []jsonv1.Member{},
		Healthy: resp.Healthy, SpareVoters: int(resp.SpareVoters), Verdict: resp.Verdict,
	}
	for _, m := range resp.Members {
		status.Members = append(status.Members, jsonv1.Member{
			Name: m.Member.Name, Address: m.Member.Address, ID: m.Member.Id, PeerAddress: m.Member.PeerAddress,
			Role: word(m.Role.String(), "ROLE_"), Reachable: m.Reachable, Lag: m.Lag, Problem: m.Problem, Diverged: m.Diverged,
			Fault: m.Fault, Release: m.Release,
		})
	}
	return status
}

// word is how JSON spells the name of an enum's value.
func word(name, prefix string) string { return strings.ToLower(strings.TrimPrefix(name, prefix)) }
