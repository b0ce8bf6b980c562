// Package fair shares something scarce, such as the log or a processor, between clients.
//
// A [Claim] says whose some work is, and what it costs. The two lanes get equal shares. A lane's is
// divided equally between tenants, a tenant's between its credentials, and a credential's between
// its connections. A share that is not used goes to the others.
//
// A [Queue] puts work in that order, by hierarchical weighted fair queueing. A [Gate] lets a
// few goroutines through at a time, in that order.
//
// # Promises
//
//   - The work of one connection in one lane keeps its order.
//   - Cheap work does not wait for a whole round of costly work, however many flows send that.
//   - Nothing starves, and nothing is kept for a flow once nobody waits.
//
// Its caller must bound how much waits.
package fair
