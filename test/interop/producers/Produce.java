import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Properties;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Arguments: brokers, topic, then a codec, a batch size and a file of lines for each producer. */
public class Produce {
  public static void main(String[] args) throws Exception {
    for (int at = 2; at < args.length; at += 3) {
      var settings = new Properties();
      settings.put("bootstrap.servers", args[0]);
      settings.put("compression.type", args[at]);
      settings.put("batch.size", args[at + 1]);
      settings.put("linger.ms", "60000");
      settings.put("transactional.id", args[1]);
      var text = new StringSerializer();
      try (var producer = new KafkaProducer<>(settings, text, text)) {
        producer.initTransactions();
        producer.beginTransaction();
        producer.send(new ProducerRecord<>(args[1], 0, null, "aborted"));
        producer.flush();
        producer.abortTransaction();
        producer.beginTransaction();
        for (var line : Files.readAllLines(Path.of(args[at + 2])))
          producer.send(new ProducerRecord<>(args[1], 0, null, line));
        producer.commitTransaction();
      }
    }
  }
}
