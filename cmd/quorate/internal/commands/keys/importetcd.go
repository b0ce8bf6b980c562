package keys

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/dump"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/internal/textfile"
)

// maxCredentialBytes has room for a bundle of certificates.
const maxCredentialBytes = 4 << 20

// etcdFlags say how to reach the etcd to import from.
type etcdFlags struct {
	cmd                                         *cobra.Command
	endpoint, ca, cert, key, user, passwordFile string
}

func addEtcdFlags(cmd *cobra.Command) *etcdFlags {
	f, flags := &etcdFlags{cmd: cmd}, cmd.Flags()
	flags.StringVar(&f.endpoint, "from-etcd", "", "copy the running etcd at this `endpoint`, in place of a file")
	flags.StringVar(&f.ca, "etcd-cacert", "", "`file` with the CA that signed etcd's certificate")
	flags.StringVar(&f.cert, "etcd-cert", "", "`file` with a client certificate for etcd")
	flags.StringVar(&f.key, "etcd-key", "", "`file` with that certificate's key")
	flags.StringVar(&f.user, "etcd-user", "", "`name` to log in to etcd with")
	flags.StringVar(&f.passwordFile, "etcd-password-file", "", "`file` with that user's password; - is standard input")
	return f
}

// given reports whether the import is from etcd.
func (f *etcdFlags) given() bool { return f.cmd.Flags().Changed("from-etcd") }

func (f *etcdFlags) hasCredentials() bool { return f.ca+f.cert+f.key+f.user+f.passwordFile != "" }

func (f *etcdFlags) config() (config dump.EtcdConfig, err error) {
	address, plain := strings.CutPrefix(strings.TrimSuffix(f.endpoint, "/"), "http://")
	address, secure := strings.CutPrefix(address, "https://")
	switch _, port, err := net.SplitHostPort(address); {
	case err != nil || port == "" || strings.ContainsAny(address, "/,"):
		return config, exit.Usagef("--from-etcd is %.80q; give one endpoint, such as 127.0.0.1:2379 or https://etcd:2379", f.endpoint)
	case (f.cert == "") != (f.key == ""):
		return config, exit.Usagef("--etcd-cert and --etcd-key go together; give both")
	case (f.user == "") != (f.passwordFile == ""):
		return config, exit.Usagef("--etcd-user and --etcd-password-file go together; give both")
	case plain && f.ca+f.cert != "":
		return config, exit.Usagef("an endpoint with http:// uses no certificates; write https://")
	}
	config.Address, config.User = address, f.user
	if f.user != "" {
		password, err := f.readText(f.passwordFile)
		if err != nil {
			return config, err
		}
		config.Password = strings.TrimRight(string(password), "\r\n")
	}
	if secure || f.ca+f.cert != "" {
		config.TLS, err = f.tls()
	}
	return config, err
}

func (f *etcdFlags) tls() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if f.ca != "" {
		ca, err := f.readText(f.ca)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(ca) {
			return nil, exit.Usagef("%s has no certificate in PEM; give the file that etcdctl takes as --cacert", f.ca)
		}
	}
	if f.cert == "" {
		return config, nil
	}
	cert, err := f.readText(f.cert)
	if err != nil {
		return nil, err
	}
	key, err := f.readText(f.key)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, exit.Usagef("%s and %s are no certificate and its key: %w", f.cert, f.key, err)
	}
	config.Certificates = []tls.Certificate{pair}
	return config, nil
}

func (f *etcdFlags) readText(path string) ([]byte, error) {
	data, err := input.Read(f.cmd, path, maxCredentialBytes)
	if err != nil {
		return nil, err
	}
	if data, err = textfile.Decode(data); err != nil {
		return nil, exit.Usagef("%s: %w", path, err)
	}
	return data, nil
}

// etcdImport copies one revision of a running etcd.
type etcdImport struct {
	*importer
	etcd     *dump.Etcd
	revision int64
}

func (im *importer) fromEtcd(cmd *cobra.Command, r *remote.Flags, flags *etcdFlags) error {
	config, err := flags.config()
	if err != nil {
		return err
	}
	config.Timeout = im.timeout
	etcd, err := dump.OpenEtcd(config)
	if err != nil {
		return err
	}
	defer etcd.Close()
	revision, err := etcd.Revision(cmd.Context())
	if err != nil {
		return fmt.Errorf("nothing was imported: %w", err)
	}
	im.planned.Revision = revision
	im.read = func(ctx context.Context, visit func(dump.Entry) error) (dump.Summary, error) {
		return dump.Summary{}, etcd.Read(ctx, revision, visit)
	}
	return im.run(cmd, r, (&etcdImport{im, etcd, revision}).write)
}

// write gives every key a version above the revision. Then it compacts, since the versions before
// are not etcd's history: a program that resumes a watch from one would miss changes.
func (im *etcdImport) write(ctx context.Context, c *client.Client, out *output.Printer) error {
	if _, err := im.raiseAbove(ctx, c, im.revision); err != nil {
		return fmt.Errorf("nothing was imported: %w", err)
	}
	written, err := im.load(ctx, c, out)
	if err != nil {
		return err
	}
	if err := im.finish(ctx, c, out); err != nil {
		return exit.Advise(fmt.Errorf("imported %s, but programs could still see etcd's revisions: %w", output.CountedKeys(written), err),
			"to finish, run the same import again")
	}
	out.Result(importResult{Keys: written, Skipped: im.planned.Skipped, Revision: im.revision},
		fmt.Sprintf("imported %s from revision %d", output.CountedKeys(written), im.revision))
	return nil
}

func (im *etcdImport) finish(ctx context.Context, c *client.Client, out *output.Printer) error {
	latest, err := im.etcd.Revision(ctx)
	if err != nil {
		return err
	}
	if latest > im.revision {
		out.Notef("warning: etcd has gone on from revision %d to %d, and those changes were not copied; stop the programs that write to it", im.revision, latest)
	}
	// A watch that has seen the latest revision resumes with the next, which must be gone too.
	version, err := im.raiseAbove(ctx, c, latest+1)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, im.timeout)
	defer cancel()
	if err := c.Compact(ctx, version); !errors.Is(err, client.ErrCompacted) {
		return err
	}
	return nil // an earlier import has done it
}

func (im *etcdImport) raiseAbove(ctx context.Context, c *client.Client, revision int64) (version int64, err error) {
	ctx, cancel := context.WithTimeout(ctx, im.timeout)
	defer cancel()
	return c.RaiseVersion(ctx, revision+1)
}
