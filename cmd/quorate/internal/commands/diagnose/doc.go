// Package diagnose has the commands that measure a cluster: `quorate stats`, `quorate bench` and
// `quorate check`. The workloads of the last two are in packages bench and jepsen.
package diagnose
