//go:build race

package server_test

func init() { smallHistoryBytes = 2 << 20 }
