// Package cluster has the commands that form a running cluster, show it, and change its members
// and settings.
package cluster
