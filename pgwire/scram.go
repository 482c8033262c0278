package pgwire

import (
	"crypto/tls"
	"encoding/binary"
	"fmt"

	"github.com/xdg-go/scram"
)

const scramPlain, scramPlus = "SCRAM-SHA-256", "SCRAM-SHA-256-PLUS"

// proveSCRAM logs in to the database with the client's password, which is not kept.
func (l *login) proveSCRAM(password string) error {
	// PostgreSQL takes the user from the start-up packet, and uses a password as it is
	// when SASLprep refuses it.
	client, err := scram.SHA256.NewClient("", password, "")
	if err != nil {
		if client, err = scram.SHA256.NewClientUnprepped("", password, ""); err != nil {
			return fmt.Errorf("%w: unusable password", ErrProtocol)
		}
	}
	mechanism, conversation := scramPlain, client.NewConversation()
	if secure, ok := l.backend.Conn.(*tls.Conn); ok {
		state := secure.ConnectionState()
		if binding, err := scram.NewTLSServerEndpointBinding(&state); err == nil {
			mechanism, conversation = scramPlus, client.NewConversationWithChannelBinding(binding)
		}
	}
	for challenge := ""; ; {
		response, err := conversation.Step(challenge)
		if err != nil {
			return fmt.Errorf("SCRAM with the database: %w", err)
		}
		if conversation.Done() {
			return nil
		}
		frame, start := begin(nil, 'p')
		if challenge == "" {
			frame = binary.BigEndian.AppendUint32(appendText(frame, mechanism), uint32(len(response)))
		}
		if challenge, err = l.exchangeSASL(finish(append(frame, response...), start)); err != nil {
			return err
		}
	}
}

func (l *login) exchangeSASL(response []byte) (challenge string, err error) {
	if _, err := l.backend.Conn.Write(response); err != nil {
		return "", err
	}
	reply, err := l.backend.Reader.Whole(maxLoginMessage)
	if err != nil {
		return "", err
	}
	if reply.Type() == 'E' {
		return "", l.refuse(reply)
	}
	f := fields{rest: reply.Body()}
	if code := f.uint32(); reply.Type() != 'R' || code != authSASLContinue && code != authSASLFinal || f.done() {
		return "", fmt.Errorf("%w: the database broke off SCRAM", ErrProtocol)
	}
	return string(f.rest), nil
}
