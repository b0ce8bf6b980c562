//go:build race

package core

func init() { listedKeys, listings = listedKeys/10, listings/10 }
