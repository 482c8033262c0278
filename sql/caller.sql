-- Who is calling, and what they may read.
--
-- Watches live in tables that only pgnear's role can touch, so each public
-- function has a SECURITY DEFINER half, whose name begins with an underscore.
-- That half cannot see who called it: session_user is the wrong answer inside
-- another role's SECURITY DEFINER function. So the public half, which runs with
-- the caller's rights, hands it a signed name. The view that signs it sees the
-- real current_user, and the signature holds for one transaction.

CREATE OR REPLACE VIEW pgnear._signed_caller WITH (security_barrier) AS
SELECT r.oid || ':' || encode(sha256(oidsend(r.oid) || int4send(pg_backend_pid()) || timestamptz_send(now()) || uuid_send(s.secret)), 'hex') AS caller
FROM pgnear.secret s, pg_roles r WHERE r.rolname = current_user;

CREATE OR REPLACE FUNCTION pgnear._caller() RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT caller FROM pgnear._signed_caller);
END
$$;

-- Returns the role that a value of _caller names.
CREATE OR REPLACE FUNCTION pgnear._role(caller text) RETURNS oid
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role oid := split_part(caller, ':', 1)::oid;
BEGIN
    PERFORM FROM pgnear.secret s WHERE split_part(caller, ':', 2) =
        encode(sha256(oidsend(role) || int4send(pg_backend_pid()) || timestamptz_send(now()) || uuid_send(s.secret)), 'hex');
    -- A role that reads all data can read the secret, so its signature proves nothing.
    IF NOT FOUND OR pg_has_role(session_user, 'pg_read_all_data', 'MEMBER') AND NOT pg_has_role(session_user, role, 'MEMBER') THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied: this function is internal to pgnear';
    END IF;
    RETURN role;
END
$$;

-- Says why a role may not read every row and column of a table (promise 5). It is
-- NULL if the role may, or the table is gone. With a NULL role only row security counts.
CREATE OR REPLACE FUNCTION pgnear._why_unreadable(role oid, tbl oid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    t record;
BEGIN
    SELECT relnamespace, relrowsecurity INTO t FROM pg_class WHERE oid = tbl;
    IF NOT FOUND THEN
        RETURN NULL;
    ELSIF t.relrowsecurity THEN
        RETURN format('permission denied for table %s: it has row security, which watches and safe regions would bypass', tbl::regclass);
    ELSIF role IS NULL THEN
        RETURN NULL;
    ELSIF NOT EXISTS (SELECT FROM pg_roles WHERE oid = role) THEN
        RETURN 'the role that owned the watch was dropped';
    ELSIF NOT has_schema_privilege(role, t.relnamespace, 'USAGE') THEN
        RETURN format('permission denied for schema %s: role %s needs USAGE', t.relnamespace::regnamespace, role::regrole);
    ELSIF has_table_privilege(role, tbl, 'SELECT') THEN
        RETURN NULL;
    ELSIF EXISTS (SELECT FROM pg_attribute WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped
            AND NOT has_column_privilege(role, tbl, attnum, 'SELECT')) THEN
        RETURN format('permission denied for table %s: role %s needs SELECT on all of its columns', tbl::regclass, role::regrole);
    END IF;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgnear._require_readable(role oid, tbl oid) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    reason text := pgnear._why_unreadable(role, tbl);
BEGIN
    IF reason IS NOT NULL THEN
        RAISE insufficient_privilege USING MESSAGE = reason;
    END IF;
END
$$;

GRANT SELECT ON pgnear._signed_caller TO PUBLIC;
GRANT EXECUTE ON FUNCTION pgnear._caller, pgnear._why_unreadable, pgnear._require_readable TO PUBLIC;
