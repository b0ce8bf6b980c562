package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/quorate-kv/quorate/client"
)

var endpoints = []string{"127.0.0.1:7400"}

func main() {
	if err := addMark(); errors.Is(err, client.ErrConditionNotMet) {
		fmt.Println("somebody wrote in between, so nothing has changed")
	} else if err != nil {
		log.Fatal(err)
	}
}

func addMark() error {
	c, err := client.New(client.Config{Endpoints: endpoints})
	if err != nil {
		return err
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second) // calls retry until then
	defer cancel()

	got, err := c.Get(ctx, "tally") // got.Version is 0 if the key is absent
	if err != nil {
		return err
	}
	tally := string(got.Value) + "|"
	res, err := c.CompareAndSet(ctx, "tally", []byte(tally), got.Version)
	if err != nil {
		return err
	}
	fmt.Printf("%s at version %d\n", tally, res.Version)
	return nil
}
