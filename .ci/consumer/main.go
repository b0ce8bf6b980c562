// Consumer stands for a user's program. The script beside it builds it as a module of its own.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/quorate-kv/quorate/client"
	_ "github.com/quorate-kv/quorate/client/causal"
	_ "github.com/quorate-kv/quorate/client/coord"
	_ "github.com/quorate-kv/quorate/client/nearcache"
)

func main() {
	c, err := client.New(client.Config{Endpoints: os.Args[1:]})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	fmt.Println(claim(context.Background(), c, "blue"))
}

func claim(ctx context.Context, c *client.Client, owner string) error {
	_, err := c.PutNX(ctx, "owner", []byte(owner))
	return err
}
