package client

import (
	"cmp"
	"os"
	"strings"

	"github.com/quorate-kv/quorate/internal/envvar"
)

// ConfigFromEnv returns the configuration that the command line would use: QUORATE_ENDPOINTS (by
// default 127.0.0.1:7400), QUORATE_TLS_DIR, QUORATE_TOKEN and QUORATE_TENANT. It fails if the TLS
// directory cannot be loaded, and leaves the other checks to [New].
func ConfigFromEnv() (config Config, err error) {
	config.Endpoints = envvar.SplitEndpoints(cmp.Or(os.Getenv(envvar.Endpoints), envvar.DefaultAddress))
	config.Token, config.Tenant = strings.TrimSpace(os.Getenv(envvar.Token)), os.Getenv(envvar.Tenant)
	if dir := os.Getenv(envvar.TLSDir); dir != "" {
		config.TLS, err = LoadTLS(dir)
	}
	return config, err
}
