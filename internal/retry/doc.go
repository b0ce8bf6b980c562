// Package retry has the rules by which a write can be sent again and still be applied at
// most once. The Go client follows them, and so does a node on behalf of clients whose
// protocol has no request ids. It sends nothing itself.
//
// Every attempt at a write carries the same request id. The cluster keeps the result under
// that id in its dedup table, and answers a second copy from there. [IDs] gives out the ids
// of one client, and a [Call] follows one read or write across its attempts.
//
// # Invariants
//
//   - A write is in doubt from the first attempt that may have been applied. Only an answer
//     that the cluster's state decided ends the doubt. A write that ends without such an
//     answer, and was never in doubt, was not applied and never will be.
//   - A request id never confirms a write that is still under way, since the cluster drops
//     the results that are confirmed.
//   - The time of first sending stands still once a write is in doubt, so that the cluster
//     can refuse a copy whose result it may have dropped.
//
// # Duties of the caller
//
//  1. Start a write with [IDs.Begin], and give each attempt the id from [Call.NextID].
//  2. Pass each refusal to [Call.Refused], and do as it says. Call [Call.Unanswered] if an
//     attempt may have reached a node, but got no answer.
//  3. Send a write in doubt to no other cluster, and for no longer than [MaxCallTime].
//  4. On giving up, report an unknown outcome if [Call.InDoubt].
//  5. Finish every write with [Call.End], and keep [IDs.Confirm] running.
package retry
