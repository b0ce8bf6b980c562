// Package fsm is Quorate's replicated state machine: keys, leases, recent
// history, the dedup table that makes retries safe, access tokens, and the
// caches that a new leader must wait for. All of that belongs to a
// tenant, and a [Keyspace] shows what one has. All tenants share one version counter.
//
// It is deterministic. It has no clock, goroutines or randomness, and knows
// nothing of Raft: the same commands at the same times give the same results and
// the same snapshot on every node. Times are microseconds of cluster time, and a
// key or lease is overdue once its deadline is at or before the time.
//
// # Promises
//
//   - A command takes effect as a whole or not at all. One that writes or removes
//     keys takes the next version. No other changes the version, but the one that raises it.
//   - A logged command never sees an overdue key. It first expires those that it
//     names, under a version of their own, and that stands even if it then fails.
//   - A command with a request id runs once. Its copies get the same result back.
//   - A command reads and changes only the tenant that it names. One tenant's writes neither
//     use another's quota nor trim its history. No tenant's id is given twice.
//   - Snapshots and listings read a copy-on-write clone, and do not pause writes.
//
// # The caller's duties
//
//  1. Check a command's shape, limits and feature level before logging it. The machine
//     survives a malformed command, but enforces neither sizes nor a token's prefixes.
//  2. Give every log entry to [Machine.Apply] in order, and stop if it fails.
//  3. On the leader, log an empty Expire whenever [Machine.NextExpiry] has come.
//  4. For a linearizable [Machine.Read], log the Expire that it returns, if any, in the
//     same tenant, and read again.
//  5. Keep a checksum with each snapshot. [Machine.Restore] notices a broken
//     structure, but not a flipped bit inside a value.
//  6. Do not modify results and events: they share memory with the state.
//
// # Inside
//
// This package decodes a command, checks it, and applies it under one lock. It keeps the
// settings, tenants, tokens and caches itself. Its internal packages have the rest: txn runs
// transactions, mvcc holds keys and history, lease holds leases and expires keys, and
// dedup holds the results that are kept for retries.
package fsm
