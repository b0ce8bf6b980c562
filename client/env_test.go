package client_test

import (
	"errors"
	"reflect"
	"testing"

	"github.com/quorate-kv/quorate/client"
)

func TestConfigFromEnvReadsTheCommandLinesVariables(t *testing.T) {
	for name, value := range map[string]string{"ENDPOINTS": "a:1, b:2", "TOKEN": "secret\r\n", "TENANT": "shop", "TLS_DIR": ""} {
		t.Setenv("QUORATE_"+name, value)
	}
	want := client.Config{Endpoints: []string{"a:1", "b:2"}, Token: "secret", Tenant: "shop"}
	if got, err := client.ConfigFromEnv(); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}

	t.Setenv("QUORATE_ENDPOINTS", "")
	t.Setenv("QUORATE_TLS_DIR", t.TempDir())
	if got, err := client.ConfigFromEnv(); !errors.Is(err, client.ErrInvalidRequest) || got.Endpoints[0] != "127.0.0.1:7400" {
		t.Errorf("with no endpoints and no certificates, got %+v, %v", got, err)
	}
}
