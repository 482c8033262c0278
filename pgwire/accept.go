package pgwire

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
)

const (
	protocol30     = 3 << 16
	cancelCode     = 1234<<16 | 5678
	sslRequestCode = 1234<<16 | 5679
	gssRequestCode = 1234<<16 | 5680

	// maxStartupSize is PostgreSQL's own limit on a start-up packet.
	maxStartupSize = 10_000
	// A cancel key is a process id and a secret of 4 bytes or, from protocol 3.2, up to 256.
	minCancelKey, maxCancelKey = 8, 260

	tlsHandshakeByte = 0x16
	alpnProtocol     = "postgresql"
)

// Client is a connection whose start-up packet has been read.
type Client struct {
	Conn net.Conn
	// CancelKey is set if the connection is a cancel request, and then the rest is not.
	CancelKey []byte
	// Parameters are the start-up parameters. Of a repeated one the last counts, as in PostgreSQL.
	Parameters map[string]string

	startup []byte // the packet for the database
}

// Database returns the database that the client asked for.
func (c *Client) Database() string {
	if name := c.Parameters["database"]; name != "" {
		return name
	}
	return c.Parameters["user"]
}

// Accept negotiates encryption and the protocol version, and reads the start-up packet.
// tlsConfig may be nil. The Client is valid even with an error, so that it can be told.
//
// It never reads ahead, so no byte sent before a TLS handshake can pass as sent inside it.
func Accept(conn net.Conn, tlsConfig *tls.Config) (*Client, error) {
	c := &Client{Conn: quicken(conn)}
	var answered []uint32
	for {
		var header [8]byte
		if _, err := io.ReadFull(c.Conn, header[:]); err != nil {
			return c, err
		}
		if header[0] == tlsHandshakeByte && answered == nil && tlsConfig != nil {
			answered = []uint32{sslRequestCode, gssRequestCode}
			if err := c.acceptDirectTLS(header[:], tlsConfig); err != nil {
				return c, err
			}
			continue
		}
		size, code := binary.BigEndian.Uint32(header[:]), binary.BigEndian.Uint32(header[4:])
		if size < 8 || size > maxStartupSize {
			return c, fmt.Errorf("%w: invalid length of startup packet", ErrProtocol)
		}
		body := make([]byte, size-8)
		if _, err := io.ReadFull(c.Conn, body); err != nil {
			return c, err
		}
		switch {
		case code == cancelCode:
			if len(body) < minCancelKey || len(body) > maxCancelKey {
				return c, fmt.Errorf("%w: invalid length of cancel request", ErrProtocol)
			}
			c.CancelKey = body
			return c, nil
		case code != sslRequestCode && code != gssRequestCode, slices.Contains(answered, code):
			return c, c.readStartup(code, body)
		case code == sslRequestCode && tlsConfig != nil:
			answered = []uint32{sslRequestCode, gssRequestCode}
			if _, err := c.Conn.Write([]byte{'S'}); err != nil {
				return c, err
			}
			c.Conn = tls.Server(c.Conn, tlsConfig)
		default:
			answered = append(answered, code)
			if _, err := c.Conn.Write([]byte{'N'}); err != nil {
				return c, err
			}
		}
	}
}

// ServerTLS returns a copy of config that Accept can use, or nil for nil.
func ServerTLS(config *tls.Config) *tls.Config {
	if config = config.Clone(); config != nil {
		config.NextProtos = []string{alpnProtocol}
	}
	return config
}

// replayed is a connection whose first bytes were read too early.
type replayed struct {
	net.Conn
	source io.Reader
}

func (r replayed) Read(p []byte) (int, error) { return r.source.Read(p) }

func (c *Client) acceptDirectTLS(head []byte, config *tls.Config) error {
	secure := tls.Server(replayed{c.Conn, io.MultiReader(bytes.NewReader(head), c.Conn)}, config)
	c.Conn = secure
	if err := secure.Handshake(); err != nil {
		return err
	}
	if secure.ConnectionState().NegotiatedProtocol != alpnProtocol {
		return fmt.Errorf("%w: direct TLS needs the ALPN protocol %q", ErrProtocol, alpnProtocol)
	}
	return nil
}

// readStartup takes the parameters, and brings a newer client down to protocol 3.0.
// The database is then asked for 3.0 alone, so the client hears of it exactly once.
func (c *Client) readStartup(version uint32, body []byte) error {
	if version>>16 != 3 {
		return Error{Code: "0A000", Message: fmt.Sprintf(
			"unsupported frontend protocol %d.%d: server supports 3.0 to 3.0", version>>16, version&0xFFFF)}
	}
	c.Parameters = map[string]string{}
	c.startup = binary.BigEndian.AppendUint32(make([]byte, 4), protocol30)
	var unknown []string
	f := fields{rest: body}
	for name := string(f.text()); name != ""; name = string(f.text()) {
		value := f.text()
		if strings.HasPrefix(name, "_pq_.") {
			unknown = append(unknown, name)
			continue
		}
		if _, repeated := c.Parameters[name]; repeated && name == "replication" {
			// PostgreSQL would combine the two values.
			return fmt.Errorf("%w: the startup packet has replication twice", ErrProtocol)
		}
		c.Parameters[name] = string(value)
		c.startup = appendText(appendText(c.startup, name), value)
	}
	if !f.done() {
		return fmt.Errorf("%w: invalid startup packet layout", ErrProtocol)
	}
	c.startup = append(c.startup, 0)
	binary.BigEndian.PutUint32(c.startup, uint32(len(c.startup)))
	if version == protocol30 && unknown == nil {
		return nil
	}
	reply, start := begin(nil, 'v')
	reply = binary.BigEndian.AppendUint32(reply, protocol30)
	reply = binary.BigEndian.AppendUint32(reply, uint32(len(unknown)))
	for _, name := range unknown {
		reply = appendText(reply, name)
	}
	_, err := c.Conn.Write(finish(reply, start))
	return err
}
