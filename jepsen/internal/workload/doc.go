// Package workload has the clients of a run, and the checkers that judge what they saw.
//
// A workload is a [Workload], listed in [All]. Its driver calls the cluster through
// the public client and records each call; it judges nothing. Its checker sees only
// the record, and shares no code with the server. No checker may take a slow answer,
// or a missing one, for a wrong one.
package workload
