// Package cachemgr holds rows of the cached tables and keeps them current.
package cachemgr
