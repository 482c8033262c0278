import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.net.URI;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Timestamp;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.StringJoiner;
import java.util.concurrent.Callable;

/** Reads as GeoServer and hand-written Java do. From its fifth use, a statement is named and binary. */
public class WithJDBC {
    static final String WINDOW = "SELECT id, name, geom FROM places WHERE geom && ST_MakeEnvelope(?, ?, ?, ?, 4326)";
    static final String POINT = "ST_GeomFromText('POINT (13.4 52.5)', 4326)";

    static Connection conn;

    static String query(int fetchSize, String sql, Object... params) throws SQLException {
        conn.setAutoCommit(fetchSize == 0); // the driver fetches in steps only inside a transaction
        StringJoiner rows = new StringJoiner(",", "[", "]");
        try (PreparedStatement statement = conn.prepareStatement(sql)) {
            statement.setFetchSize(fetchSize);
            for (int i = 0; i < params.length; i++) {
                statement.setObject(i + 1, params[i]);
            }
            ResultSet result = statement.executeQuery();
            while (result.next()) {
                StringJoiner row = new StringJoiner(",", "[", "]");
                for (int i = 1; i <= result.getMetaData().getColumnCount(); i++) {
                    row.add(json(result.getObject(i)));
                }
                rows.add(row.toString());
            }
        }
        conn.setAutoCommit(true);
        return rows.toString();
    }

    static String json(Object value) {
        if (value == null || value instanceof Number) {
            return String.valueOf(value);
        }
        return '"' + value.toString().replace("\\", "\\\\").replace("\"", "\\\"").replace("\n", "\\n") + '"';
    }

    public static void main(String[] args) throws Exception {
        URI url = new URI(System.getenv("DATABASE_URL"));
        String[] login = url.getUserInfo().split(":");
        conn = DriverManager.getConnection("jdbc:postgresql://" + url.getHost() + ":" + url.getPort() + url.getPath(), login[0], login[1]);

        Map<String, Callable<String>> cases = new LinkedHashMap<>();
        cases.put("window", () -> query(0, WINDOW, 13.3, 52.4, 13.5, 52.6));
        cases.put("fetch size", () -> query(50, WINDOW, 13.3, 52.4, 13.5, 52.6));
        cases.put("every type", () -> query(0, "SELECT * FROM places WHERE ST_DWithin(geom, " + POINT + ", ?) AND opened > ? AND price < ? AND kind = ANY(?)",
            0.1f, Timestamp.valueOf("2020-07-01 12:00:00"), new java.math.BigDecimal("80.5"), new String[] {"cafe", "bar"}));
        cases.put("base64 window", () -> query(1000, "SELECT \"id\",encode(ST_AsEWKB(\"geom\"), 'base64') as \"geom\" FROM \"public\".\"zones\""
            + " WHERE \"geom\" && ST_GeomFromText('POLYGON ((13.3 52.4, 13.3 52.6, 13.5 52.6, 13.5 52.4, 13.3 52.4))', 4326)"));
        cases.put("simplified for drawing", () -> query(1000, "SELECT id, encode(ST_AsTWKB(ST_Simplify(ST_Force2D(geom), 0.01, true),3), 'base64')"
            + " FROM zones WHERE geom && " + POINT + " AND ST_Contains(geom, " + POINT + ")"));
        cases.put("key in a subquery", () -> query(0, "SELECT id, name FROM places WHERE (id) in (select id from places order by geom <-> " + POINT + " limit 10)"));
        cases.put("nearest in metres", () -> query(0, "SELECT id, ST_Distance(geog, ST_GeogFromText(?)) AS d FROM places ORDER BY d LIMIT ?", "POINT(13.4 52.5)", 10));
        cases.put("join", () -> query(0, "SELECT z.name, count(*) FROM zones z LEFT JOIN places p ON ST_Contains(z.geom, p.geom) AND p.kind = ? GROUP BY z.name", "cafe"));

        System.out.println(cases.keySet().stream().map(WithJDBC::json).toList());
        BufferedReader in = new BufferedReader(new InputStreamReader(System.in));
        for (String name; (name = in.readLine()) != null; ) {
            System.out.println(cases.get(name).call());
        }
    }
}
