// Prints change events in the shape of Debezium's, as Kafka Connect's own JSON converter writes them.
// Each line has the name of a topic, a key and a value, with tabs between.
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import org.apache.kafka.connect.data.*;
import org.apache.kafka.connect.json.JsonConverter;

public class ChangeEvents {
  static final Schema KEY = SchemaBuilder.struct().field("id", Schema.INT64_SCHEMA).build();
  static final Schema EXACT =
      SchemaBuilder.struct()
          .name("io.debezium.data.VariableScaleDecimal")
          .field("scale", Schema.INT32_SCHEMA)
          .field("value", Schema.BYTES_SCHEMA)
          .build();
  static final Schema ROW =
      SchemaBuilder.struct()
          .optional()
          .field("id", Schema.INT64_SCHEMA)
          .field("price", Decimal.schema(2))
          .field("rate", EXACT)
          .field("day", SchemaBuilder.int32().name("io.debezium.time.Date").build())
          .field("placed", SchemaBuilder.int64().name("io.debezium.time.MicroTimestamp").build())
          .field("paid", Timestamp.builder().optional().build())
          .field("fees", SchemaBuilder.array(Decimal.schema(1)).build())
          .field("stock", SchemaBuilder.map(Schema.INT32_SCHEMA, Schema.STRING_SCHEMA).build())
          .field("note", Schema.STRING_SCHEMA)
          .field("late", Schema.BOOLEAN_SCHEMA)
          .build();
  static final Schema SOURCE = SchemaBuilder.struct().field("table", Schema.STRING_SCHEMA).build();
  static final Schema EVENT =
      SchemaBuilder.struct()
          .field("before", ROW)
          .field("after", ROW)
          .field("source", SOURCE)
          .field("op", Schema.STRING_SCHEMA)
          .build();

  public static void main(String[] args) {
    String[] operations = {"r", "c", "u", "d"};
    for (int i = 0; i < operations.length; i++) {
      long id = (1L << 60) + i;
      Struct key = new Struct(KEY).put("id", id);
      Struct row =
          new Struct(ROW)
              .put("id", id)
              .put("price", new BigDecimal("-12.34"))
              .put("rate", new Struct(EXACT).put("scale", 3).put("value", new byte[] {125}))
              .put("day", 19782)
              .put("placed", 1_700_000_000_123_456L)
              .put("paid", new java.util.Date(1_700_000_001_000L))
              .put("fees", List.of(new BigDecimal("0.5")))
              .put("stock", Map.of(1, "one"))
              .put("note", "2024-01-01")
              .put("late", i % 2 == 0);
      Struct event =
          new Struct(EVENT)
              .put(operations[i].equals("d") ? "before" : "after", row)
              .put("source", new Struct(SOURCE).put("table", "orders"))
              .put("op", operations[i]);
      print("events", Map.of(), key, event);
      print("bare", Map.of("schemas.enable", "false", "decimal.format", "numeric"), key, event);
      print("rows", Map.of(), key, row);
    }
  }

  static void print(String topic, Map<String, String> settings, Struct key, Struct value) {
    JsonConverter converter = new JsonConverter();
    converter.configure(settings, false);
    System.out.print(topic);
    for (Struct part : List.of(key, value)) {
      byte[] bytes = converter.fromConnectData(topic, part.schema(), part);
      System.out.print("\t" + new String(bytes, StandardCharsets.UTF_8));
    }
    System.out.println();
  }
}
