// Package stats counts one node's requests, and adds up the counts of many.
//
// A [Recorder] takes any number of one tenant's requests in bounded memory, and [Tenants] has
// one for each tenant that is in use. Recording a request takes no lock, and allocates only
// for the first of its kind; recording a conflict locks one of several small tables. The
// caller decides what counts, and calls [Tenants.Tick] once a second: that is the only way in
// which time passes here.
//
// A [Report] holds histograms, never percentiles, so that [Summarize] gives the
// percentiles of the whole cluster.
package stats
