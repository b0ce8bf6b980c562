//go:build race

package client_test

func init() { addsEach = 4 }
