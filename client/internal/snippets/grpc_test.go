package main

import (
	"crypto/rand"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestGeneratedClient(t *testing.T) {
	t.Parallel()
	ctx, address := t.Context(), servertest.Start(t, servertest.Config{}).Endpoints()[0]

	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	ok(t, err)
	defer conn.Close()
	kv := quoratev1.NewKVServiceClient(conn)

	id := &quoratev1.RequestId{Client: []byte(rand.Text()), Sequence: 1, LowestAwaited: 1}
	create := &quoratev1.CasRequest{Header: &quoratev1.RequestHeader{RequestId: id}, Key: []byte("owner"), Value: []byte("me")}
	res, err := kv.Cas(ctx, create) // res.Status is SUCCESS, and res.Version 1
	ok(t, err)
	equal(t, res.Status, quoratev1.Status_SUCCESS)
	res, err = kv.Cas(ctx, create) // the same answer, although the key now exists
	ok(t, err)
	equal(t, res.Status, quoratev1.Status_SUCCESS)
	equal(t, res.Version, 1)
}
