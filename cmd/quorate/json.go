package main

import (
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// These turn the client's types into the JSON that the HTTP API has too.

// entryJSON converts an entry that has its value.
func entryJSON(e client.Entry) jsonv1.Entry {
	entry := bareEntryJSON(e)
	entry.Value = jsonv1.NewValue(e.Value)
	return entry
}

// bareEntryJSON converts an entry that came without its value.
func bareEntryJSON(e client.Entry) jsonv1.Entry {
	return jsonv1.Entry{
		Key: jsonv1.NewKey(e.Key), Version: e.Version, CreateVersion: e.CreateVersion,
		TTLMillis: e.TTL.Milliseconds(), TTLLeftMillis: e.TTLLeft.Milliseconds(), Lease: int64(e.Lease),
		Meta: e.Meta, Flags: e.Flags, Writes: e.Writes, Modified: e.Modified.UTC(),
	}
}

func entriesJSON(entries []client.Entry) []jsonv1.Entry {
	converted := make([]jsonv1.Entry, len(entries))
	for i, e := range entries {
		converted[i] = entryJSON(e)
	}
	return converted
}

// currentJSON returns nil for an absent key.
func currentJSON(current client.GetResponse) *jsonv1.Entry {
	if !current.Found {
		return nil
	}
	return new(entryJSON(current.Entry))
}

func itemJSON(item client.ListItem, keysOnly bool) jsonv1.Entry {
	switch {
	case item.Folder:
		return jsonv1.Entry{Key: jsonv1.NewKey(item.Key), Folder: true}
	case keysOnly:
		return bareEntryJSON(item.Entry)
	}
	return entryJSON(item.Entry)
}

func successJSON(version int64, header client.Header) jsonv1.Write {
	return jsonv1.Write{Status: jsonv1.StatusSuccess, Version: version, Session: header.Session}
}

func eventJSON(e client.Event) jsonv1.Event {
	event := jsonv1.Event{Type: e.Type.String(), Entry: jsonv1.Entry{Key: jsonv1.NewKey(e.Key), Version: e.Version}}
	if e.Type == client.EventPut {
		event.Entry = entryJSON(e.Entry)
	}
	if e.Previous != nil {
		event.Previous = new(entryJSON(*e.Previous))
	}
	return event
}

func txnResultJSON(op jsonv1.Operation, r client.Result) jsonv1.Result {
	result := jsonv1.Result{More: r.More, Previous: entriesJSON(r.Previous)}
	switch {
	case op.List != nil, op.Delete != nil:
		result.Count = &r.Count
		for _, item := range r.Items {
			result.Items = append(result.Items, itemJSON(item, op.List.KeysOnly))
		}
	case op.Add != nil:
		result.Entry, result.Sum = new(entryJSON(r.Entry)), &r.Sum
	case r.Found && op.Get != nil:
		result.Entry = new(entryJSON(r.Entry))
	case r.Found:
		result.Entry = new(bareEntryJSON(r.Entry))
	}
	return result
}

func leaseJSON(lease client.LeaseResponse) jsonv1.Lease {
	converted := jsonv1.Lease{
		ID: int64(lease.ID), TTLMillis: lease.TTL.Milliseconds(), TTLLeftMillis: lease.TTLLeft.Milliseconds(),
		KeyCount: lease.KeyCount, Session: lease.Session,
	}
	for _, key := range lease.Keys {
		converted.Keys = append(converted.Keys, jsonv1.NewKey(key))
	}
	return converted
}

func statusJSON(status client.StatusResponse) jsonv1.Status {
	converted := jsonv1.Status{
		ClusterID: status.ClusterID, Leader: status.Leader,
		Healthy: status.Healthy, SpareVoters: status.SpareVoters, Verdict: status.Verdict,
	}
	for _, m := range status.Members {
		converted.Members = append(converted.Members, jsonv1.Member{
			Name: m.Name, Address: m.Address, Role: m.Role.String(), Reachable: m.Reachable, Lag: m.Lag,
			ID: m.ID, PeerAddress: m.PeerAddress, Problem: m.Problem, Diverged: m.Diverged,
		})
	}
	return converted
}

func statsJSON(stats client.StatsResponse) jsonv1.Stats {
	converted := jsonv1.Stats{
		Cas: requestStatsJSON(stats.Cas), Requests: requestStatsJSON(stats.Requests), Usage: jsonv1.Usage(stats.Usage),
		HotKeys: []jsonv1.HotKey{}, Operations: map[string]jsonv1.RequestStats{},
		Recent: jsonv1.Interval{
			Seconds:  uint32(stats.Recent.Length / time.Second),
			Requests: requestStatsJSON(stats.Recent.Requests), Cas: requestStatsJSON(stats.Recent.Cas),
		},
		Caches: jsonv1.CacheStats{
			Open: stats.Caches.Open, Invalidations: stats.Caches.Invalidations,
			Waits: stats.Caches.Waits, WaitedMillis: float64(stats.Caches.Waited) / float64(time.Millisecond),
		},
	}
	for _, k := range stats.HotKeys {
		converted.HotKeys = append(converted.HotKeys, jsonv1.HotKey{Key: jsonv1.NewKey(k.Key), Failures: k.Failures, Retries: k.Retries, Heat: k.Heat})
	}
	for name, op := range stats.Operations {
		converted.Operations[name] = requestStatsJSON(op)
	}
	for _, n := range stats.Nodes {
		converted.Nodes = append(converted.Nodes, jsonv1.NodeStats{
			Name: n.Name, Problem: n.Problem, UptimeMillis: n.Uptime.Milliseconds(), Requests: n.Requests, Watches: n.Watches,
		})
	}
	return converted
}

func requestStatsJSON(s client.RequestStats) jsonv1.RequestStats {
	return jsonv1.RequestStats{
		Total: s.Total, Success: s.Success, VersionMismatch: s.VersionMismatch, KeyNotFound: s.KeyNotFound,
		ConditionNotMet: s.ConditionNotMet, Error: s.Error, Latency: jsonv1.NewLatency(s.P50, s.P95, s.P99),
	}
}
