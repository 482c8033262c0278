-- Choosing the tables to cache. See caller.sql for how the real caller is known.

CREATE OR REPLACE FUNCTION pgnear._table_fitness(oid, oid)
RETURNS TABLE (leaves oid[], key text[], problem text, fix text, code text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $fitness$
@fitness@
$fitness$;

-- Raises the reason why pgnear cannot follow a table, if there is one.
CREATE OR REPLACE FUNCTION pgnear.check_table(tbl regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    verdict record;
BEGIN
    SELECT * INTO verdict FROM pgnear._table_fitness(tbl, (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgnear'));
    IF NOT FOUND THEN
        RAISE undefined_table USING MESSAGE = format('table %s does not exist', coalesce(tbl::text, 'NULL'));
    ELSIF verdict.code = '42501' THEN
        -- Many drivers drop the hint, and this fix is for someone else to run.
        RAISE insufficient_privilege USING MESSAGE = format('%s; run: %s', verdict.problem, verdict.fix), HINT = verdict.fix;
    ELSIF verdict.problem IS NOT NULL THEN
        RAISE USING ERRCODE = verdict.code, MESSAGE = verdict.problem, HINT = verdict.fix;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgnear._set_cached(caller text, tbl regclass, cached boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role oid := pgnear._role(caller);
    t record;
BEGIN
    SELECT n.nspname, c.relname, c.relowner, c.relrowsecurity INTO t
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = tbl;
    IF NOT FOUND THEN
        RAISE undefined_table USING MESSAGE = format('table %s does not exist', coalesce(tbl::text, 'NULL'));
    ELSIF NOT pg_has_role(role, t.relowner, 'USAGE') AND NOT pg_has_role(role, current_user, 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied: must be owner of table %s', tbl);
    END IF;

    IF cached THEN
        PERFORM pgnear.check_table(tbl);
        IF t.relrowsecurity THEN
            RAISE WARNING '% has row security, so its reads are forwarded for as long as that is enabled', tbl;
        END IF;
        INSERT INTO pgnear.cached_table VALUES (t.nspname, t.relname) ON CONFLICT DO NOTHING;
    ELSE
        DELETE FROM pgnear.cached_table WHERE schema_name = t.nspname AND table_name = t.relname;
        IF NOT FOUND THEN
            RAISE NOTICE '% was not cached', tbl;
        END IF;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgnear.cache_table(tbl regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgnear._set_cached(pgnear._caller(), tbl, true);
END
$$;

COMMENT ON FUNCTION pgnear.cache_table IS 'Have every pgnear proxy cache the table of this name.';

CREATE OR REPLACE FUNCTION pgnear.uncache_table(tbl regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgnear._set_cached(pgnear._caller(), tbl, false);
END
$$;

COMMENT ON FUNCTION pgnear.uncache_table IS 'Stop caching the table of this name.';

-- A database's default privileges may have withheld these.
GRANT EXECUTE ON FUNCTION pgnear._table_fitness, pgnear.check_table, pgnear._set_cached, pgnear.cache_table, pgnear.uncache_table TO PUBLIC;
