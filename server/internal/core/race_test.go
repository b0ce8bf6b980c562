//go:build race

package core

import "flag"

func init() {
	listedKeys, listings = listedKeys/10, listings/10
	if err := flag.Set("rapid.checks", "20"); err != nil {
		panic(err)
	}
}
