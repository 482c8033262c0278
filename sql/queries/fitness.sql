-- Can role $2 publish and mirror table $1? One row, or none if there is no such table:
--   leaves   the relations that hold its rows
--   key      the columns that identify a row in the stream
--   problem  the first reason why not, or NULL; with its fix and its SQLSTATE
-- It reads the catalogs directly, because pg_partition_tree and its kin lock the table.
WITH RECURSIVE tree AS (
    SELECT $1::oid AS oid
    UNION ALL
    SELECT i.inhrelid
    FROM tree
    JOIN pg_class parent ON parent.oid = tree.oid AND parent.relkind = 'p'
    JOIN pg_inherits i ON i.inhparent = tree.oid AND NOT i.inhdetachpending
), member AS (
    SELECT c.*, c.oid = $1 AS is_root, c.relkind <> 'p' AS is_leaf, format('%I.%I', n.nspname, c.relname) AS name,
        identity.columns AS key, identity.is_streamed
    FROM tree
    JOIN pg_class c USING (oid)
    JOIN pg_namespace n ON n.oid = c.relnamespace
    LEFT JOIN LATERAL (
        -- The index that PostgreSQL takes as the replica identity. Under FULL, any that it could take will do.
        SELECT array_agg(a.attname ORDER BY k.position) AS columns, bool_and(a.attgenerated = '') AS is_streamed
        FROM pg_index i
        CROSS JOIN unnest(i.indkey::int2[]) WITH ORDINALITY AS k (attnum, position)
        LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.attnum
        WHERE i.indrelid = c.oid AND k.position <= i.indnkeyatts
            AND i.indisunique AND i.indisvalid AND i.indimmediate AND i.indpred IS NULL AND i.indexprs IS NULL
            AND CASE c.relreplident WHEN 'd' THEN i.indisprimary WHEN 'i' THEN i.indisreplident ELSE c.relreplident = 'f' END
        GROUP BY i.indexrelid, i.indisprimary
        HAVING bool_and(a.attnotnull)
        ORDER BY i.indisprimary DESC, i.indexrelid
        LIMIT 1
    ) identity ON true
), root AS (
    SELECT *, pg_get_userbyid($2::oid) AS follower FROM member WHERE is_root
), postgis AS (
    SELECT extnamespace AS namespace FROM pg_extension WHERE extname = 'postgis'
), planned (what, tree) AS (
    -- The planner simplifies these for every query on the table, and runs whatever calls it can reduce to constants.
    SELECT 'index ' || indexrelid::regclass::text, concat(indexprs::text, indpred::text)
    FROM pg_index WHERE indrelid IN (TABLE tree) AND (indexprs IS NOT NULL OR indpred IS NOT NULL)
    UNION ALL SELECT format('statistics object %I', stxname), stxexprs::text FROM pg_statistic_ext WHERE stxrelid IN (TABLE tree)
    UNION ALL SELECT 'the partition key of ' || partrelid::regclass::text, partexprs::text FROM pg_partitioned_table WHERE partrelid IN (TABLE tree)
), problem (rank, code, problem, fix) AS (
    SELECT 1, '42809',
        format('%s is %s', name, CASE relkind
            WHEN 'v' THEN 'a view' WHEN 'm' THEN 'a materialized view' WHEN 'f' THEN 'a foreign table' ELSE 'not a table' END)
            || ', and logical replication does not carry its changes',
        'Use the ordinary tables that hold the rows.'
    FROM member WHERE relkind NOT IN ('r', 'p')
    UNION ALL
    SELECT 2, '42809', format('%s is temporary, and logical replication does not carry its changes', name), 'Use a permanent table.'
    FROM member WHERE relpersistence = 't'
    UNION ALL
    SELECT 2, '55000', format('%s is unlogged, and logical replication does not carry its changes', name),
        format('ALTER TABLE %s SET LOGGED;', name)
    FROM member WHERE relpersistence = 'u' AND is_leaf
    UNION ALL
    SELECT 3, '42809', format('%s has no spatial column (geometry or geography)', name),
        format('ALTER TABLE %s ADD COLUMN geom geometry;', name)
    FROM root
    WHERE NOT EXISTS (
        SELECT FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid JOIN postgis ON t.typnamespace = postgis.namespace
        WHERE a.attrelid = root.oid AND t.typname IN ('geometry', 'geography'))
    UNION ALL
    SELECT 4, '0A000', format('%s has inheritance children, whose rows its queries include', name),
        'Use declarative partitioning, or use the children themselves.'
    FROM root WHERE relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = root.oid)
    UNION ALL
    SELECT 5, '55000',
        format(CASE
            WHEN relreplident = 'f' THEN '%s has replica identity FULL but no primary key to tell its rows apart'
            WHEN relreplident = 'n' THEN '%s has no replica identity (it is set to NOTHING)'
            WHEN relreplident = 'i' THEN '%s has no replica identity (its index is gone)'
            ELSE '%s has no replica identity (no primary key, or a deferrable one)' END, name),
        format(CASE WHEN relreplident IN ('d', 'f') THEN 'ALTER TABLE %s ADD PRIMARY KEY (...);'
            ELSE 'ALTER TABLE %s REPLICA IDENTITY DEFAULT;' END, name)
    FROM member WHERE key IS NULL AND (is_root OR is_leaf)
    UNION ALL
    SELECT 6, '0A000', format('the replica identity of %s has a generated column, which logical replication does not carry', name),
        'Give the table a primary key of ordinary columns.'
    FROM root WHERE NOT is_streamed
    UNION ALL
    SELECT 7, '55000', format('partition %s has another replica identity than %s', m.name, root.name),
        format('ALTER TABLE %s REPLICA IDENTITY FULL;', m.name)
    FROM member m, root WHERE m.is_leaf AND m.relreplident <> 'f' AND NOT (m.key @> root.key AND m.key <@ root.key)
    UNION ALL
    -- A call with a column among its arguments is never run, unless the function is inlined or has defaults.
    SELECT 7, '0A000', format('%s uses a function or domain that PostgreSQL may run as pgnear''s role while planning a load', what),
        'Remove it, or use a PL/pgSQL function that has no defaults and takes a plain column.'
    FROM planned
    WHERE tree LIKE '%{COERCETODOMAIN %' OR EXISTS (
        SELECT FROM regexp_matches(tree, ':(op)?funcid (\d+) ([^{}]*(?:\{CONST [^{}]*\} )*\{(?:RELABELTYPE :arg \{)?VAR )?', 'g') AS call
        JOIN pg_proc f ON f.oid = call[2]::oid AND f.oid >= 16384
        WHERE NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_proc'::regclass AND objid = f.oid AND deptype = 'e')
            AND (call[1] IS NOT NULL OR call[3] IS NULL OR f.pronargdefaults > 0
                OR f.prolang = (SELECT oid FROM pg_language WHERE lanname = 'sql') AND f.proowner NOT IN (SELECT oid FROM pg_roles WHERE rolsuper)))
    UNION ALL
    SELECT 8, '42501', format('role %I may not publish %s, since it is not a member of its owner', root.follower, m.name),
        format('GRANT %I TO %I;', pg_get_userbyid(m.relowner), root.follower)
    FROM member m, root
    WHERE m.is_leaf AND NOT pg_has_role($2, m.relowner, 'USAGE') AND NOT EXISTS (
        SELECT FROM pg_publication_rel r JOIN pg_publication p ON p.oid = r.prpubid WHERE p.pubname = 'pgnear' AND r.prrelid = m.oid)
    UNION ALL
    SELECT 9, '42501', format('role %I may not read %s', follower, name), format('GRANT SELECT ON %s TO %I;', name, follower)
    FROM root WHERE NOT has_table_privilege($2, oid, 'SELECT')
    UNION ALL
    SELECT 10, '42501', format('role %I may not use schema %I', follower, n.nspname),
        format('GRANT USAGE ON SCHEMA %I TO %I;', n.nspname, follower)
    FROM root, pg_namespace n
    WHERE n.oid IN (SELECT relnamespace FROM member UNION SELECT namespace FROM postgis) AND NOT has_schema_privilege($2, n.oid, 'USAGE')
)
SELECT ARRAY(SELECT oid FROM member WHERE is_leaf ORDER BY oid) AS leaves, root.key::text[] AS key, first.problem, first.fix, first.code
FROM root LEFT JOIN (SELECT * FROM problem ORDER BY rank, problem LIMIT 1) first ON true
