package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/valkey-io/valkey-go"

	"github.com/portalset/portalset/internal/corefile"
)

const (
	// defaultTimeout bounds a dial or a reply, unless the URL says otherwise.
	defaultTimeout = 3 * time.Second
	bufferSize     = 64 << 10
)

// database is one client, which is dropped at its first fault.
type database struct {
	valkey.Client
	ctx     context.Context
	cancel  context.CancelFunc
	timeout time.Duration
	dials   atomic.Int64
}

// connect returns a database whose connections end with ctx.
func connect(ctx context.Context, settings corefile.Cluster) (*database, error) {
	option, err := valkey.ParseURL(settings.URL)
	if err != nil {
		return nil, errors.New("the URL cannot be read") // the cause would quote it
	}
	if err := loadCertificates(option.TLSConfig, settings); err != nil {
		return nil, err
	}
	option.Dialer.Timeout = cmp.Or(option.Dialer.Timeout, defaultTimeout)
	option.ConnWriteTimeout = cmp.Or(option.ConnWriteTimeout, defaultTimeout)
	option.DisableCache, option.DisableRetry, option.PipelineMultiplex = true, true, -1
	option.ReadBufferEachConn, option.WriteBufferEachConn = bufferSize, bufferSize
	option.Sentinel = valkey.SentinelOption{
		MasterSet: option.Sentinel.MasterSet, Username: settings.SentinelUser, Password: settings.SentinelPassword,
		Dialer: option.Dialer, TLSConfig: option.TLSConfig, TopologyRefreshInterval: 2 * time.Second,
	}
	db := &database{timeout: option.ConnWriteTimeout}
	db.ctx, db.cancel = context.WithCancel(ctx)
	option.DialCtxFn = db.dial
	if db.Client, err = valkey.NewClient(option); err != nil {
		db.cancel()
		return nil, err
	}
	return db, nil
}

func loadCertificates(into *tls.Config, settings corefile.Cluster) error {
	if settings.CA != "" {
		text, err := os.ReadFile(settings.CA)
		if err != nil {
			return fmt.Errorf("tls_ca: %w", err)
		}
		into.RootCAs = x509.NewCertPool()
		if !into.RootCAs.AppendCertsFromPEM(text) {
			return fmt.Errorf("tls_ca: %s has no PEM certificate", settings.CA)
		}
	}
	if settings.Cert != "" {
		pair, err := tls.LoadX509KeyPair(settings.Cert, settings.Key)
		if err != nil {
			return fmt.Errorf("tls_cert and tls_key: %w", err)
		}
		into.Certificates = []tls.Certificate{pair}
	}
	return nil
}

// dial ties each connection to the database's context, since the client's own
// set-up takes none and would hold up a stop.
func (db *database) dial(_ context.Context, addr string, dialer *net.Dialer, secure *tls.Config) (net.Conn, error) {
	dial := dialer.DialContext
	if secure != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: secure}).DialContext
	}
	conn, err := dial(db.ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	db.dials.Add(1)
	return tiedConn{conn, context.AfterFunc(db.ctx, func() { conn.Close() })}, nil
}

type tiedConn struct {
	net.Conn
	untie func() bool
}

func (c tiedConn) Close() error {
	c.untie()
	return c.Conn.Close()
}

func (db *database) do(commands ...valkey.Completed) []valkey.ValkeyResult {
	ctx, cancel := context.WithTimeout(db.ctx, db.timeout)
	defer cancel()
	return db.DoMulti(ctx, commands...)
}

func (db *database) close() {
	db.cancel()
	db.Close()
}

// explain returns a fault's text with the host, and without a password: a server
// that does not know a command repeats its arguments.
func explain(err error, settings corefile.Cluster) string {
	text := err.Error()
	if _, format, found := strings.Cut(text, "OTHERFORMAT "); found {
		text = fmt.Sprintf("the shared data has format %.20q, and this release knows only format 1; upgrade, or choose another prefix", format)
	} else if errors.Is(err, context.DeadlineExceeded) {
		text = "no answer in time"
	}
	u, _ := url.Parse(settings.URL) // checked with the Corefile
	// Masking a word of this fixed text would give it away.
	if strings.Contains(text, "WRONGPASS") {
		return u.Host + ": WRONGPASS: the user or the password is wrong"
	}
	password, _ := u.User.Password()
	text, _, _ = strings.Cut(text, ", with args beginning with")
	for _, secret := range []string{password, settings.SentinelPassword} {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	return u.Host + ": " + text
}
