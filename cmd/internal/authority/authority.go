// Package authority is a small certificate authority for one cluster, kept in
// two PEM files.
package authority

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
)

const (
	day           = 24 * time.Hour
	authorityLife = 3650 * day
	// certificateLife is the most that macOS accepts of a server.
	certificateLife = 825 * day
	// backdating lets a machine whose clock is days behind still join.
	backdating = 7 * day
)

// Files names a certificate and its key.
type Files struct{ Cert, Key string }

// Authority signs certificates.
type Authority struct {
	certificate *x509.Certificate
	key         crypto.PrivateKey
}

// Create writes a new authority.
func Create(files Files, cluster string) (*Authority, error) {
	_, err := new(Authority).issue(files, authorityLife, &x509.Certificate{
		Subject: pkix.Name{Organization: []string{"gentlerain authority"}, CommonName: cluster},
		IsCA:    true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	})
	if err != nil {
		return nil, err
	}
	return Load(files)
}

// Load reads an authority.
func Load(files Files) (*Authority, error) {
	pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	if err != nil {
		return nil, fmt.Errorf("cannot load the authority %s with its key %s: %w", files.Cert, files.Key, err)
	}
	if !pair.Leaf.IsCA {
		return nil, fmt.Errorf("%s is not the certificate of an authority", files.Cert)
	}
	return &Authority{pair.Leaf, pair.PrivateKey}, nil
}

// IssueNode writes a certificate that proves a node to its peers by identity,
// and to clients by hosts. It returns when that expires.
func (a *Authority) IssueNode(files Files, name string, identity *url.URL, hosts []string) (time.Time, error) {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, URIs: []*url.URL{identity},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return a.issue(files, certificateLife, template)
}

// IssueClient writes a certificate that can pass neither for a node nor for a server.
func (a *Authority) IssueClient(files Files, name string) (time.Time, error) {
	return a.issue(files, certificateLife, &x509.Certificate{
		Subject:  pkix.Name{CommonName: name},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
}

// issue makes a key and signs template. The zero Authority signs with that key itself.
func (a *Authority) issue(files Files, life time.Duration, template *x509.Certificate) (expires time.Time, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return expires, err
	}
	template.NotBefore, template.BasicConstraintsValid = time.Now().Add(-backdating), true
	template.NotAfter = template.NotBefore.Add(life)
	signer := *a
	if signer.certificate == nil {
		signer = Authority{template, key}
	} else if signer.certificate.NotAfter.Before(template.NotAfter) {
		template.NotAfter = signer.certificate.NotAfter
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, signer.certificate, key.Public(), signer.key)
	if err != nil {
		return expires, fmt.Errorf("cannot sign %s: %w", files.Cert, err)
	}
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return expires, err
	}
	if err := writePEM(files.Key, "PRIVATE KEY", encodedKey, 0o600); err != nil {
		return expires, err
	}
	return template.NotAfter, writePEM(files.Cert, "CERTIFICATE", certificate, 0o644)
}

func writePEM(path, kind string, contents []byte, mode os.FileMode) error {
	err := os.MkdirAll(filepath.Dir(path), 0o700)
	if err == nil {
		err = atomicfile.Write(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: contents}), mode)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w; choose a folder that you may write to", path, err)
	}
	return nil
}
