// Package access has the commands that make certificates, and manage access tokens and tenants.
package access
