// Package envvar names the environment variables that say how to reach a cluster. The command line
// and the Go client's ConfigFromEnv both read them.
package envvar
