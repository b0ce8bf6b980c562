package main

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/quorate-kv/quorate/client"
)

var endpoints = []string{"127.0.0.1:7400"}

func main() {
	if err := claim(context.Background()); errors.Is(err, client.ErrConditionNotMet) {
		fmt.Println("somebody else came first")
	} else if err != nil {
		log.Fatal(err)
	}
}

func claim(ctx context.Context) error {
	c, err := client.New(client.Config{Endpoints: endpoints})
	if err != nil {
		return err
	}
	defer c.Close()

	got, err := c.Get(ctx, "owner") // got.Version is 0 if the key is absent
	if err != nil {
		return err
	}
	res, err := c.CompareAndSet(ctx, "owner", []byte("me"), got.Version)
	if err != nil {
		return err
	}
	fmt.Println("mine, at version", res.Version)
	return nil
}
