import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;

/** Prints a line each for the tables, one table's columns, its keys, and a prepared query that runs seven times. */
class Jdbc {
    static void print(ResultSet rows, String... columns) throws Exception {
        while (rows.next()) {
            for (int at = 0; at < columns.length; at++) {
                System.out.print((at == 0 ? " " : ":") + rows.getString(columns[at]));
            }
        }
    }

    public static void main(String[] arguments) throws Exception {
        String url = "jdbc:postgresql://127.0.0.1:" + arguments[0] + "/spinshape?user=spinshape";
        try (Connection connection = DriverManager.getConnection(url)) {
            connection.setReadOnly(true);
            connection.setTransactionIsolation(Connection.TRANSACTION_READ_UNCOMMITTED);
            connection.setAutoCommit(false);
            DatabaseMetaData about = connection.getMetaData();
            print(about.getTables(null, "public", "%", new String[] {"TABLE"}), "TABLE_NAME");
            System.out.println();
            print(about.getColumns(null, "public", "pins", "%"), "COLUMN_NAME", "TYPE_NAME");
            System.out.println();
            print(about.getPrimaryKeys(null, "public", "pins"), "COLUMN_NAME");
            print(about.getImportedKeys(null, "public", "pins"), "FKCOLUMN_NAME");
            System.out.println();
            // From the sixth time on, the driver uses a named statement and binary results.
            PreparedStatement query = connection.prepareStatement("SELECT asteroids FROM solve(?) WHERE p_mean < ?");
            for (int time = 0; time < 7; time++) {
                query.setString(1, "Eos");
                query.setDouble(2, 1.0);
                print(query.executeQuery(), "asteroids");
            }
            System.out.println();
        }
    }
}
