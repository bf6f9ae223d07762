import com.fasterxml.jackson.annotation.JsonIgnoreProperties;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.io.UncheckedIOException;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel.MapMode;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The job of job.py in Kafka Streams: an in-memory store with caching and a changelog.
 *
 * <p>Arguments: broker, source, sink, folder, and then any settings as KEY=VALUE.
 */
public class KafkaStreamsPeer {
    static final double LEVEL = 0.99, GAIN = 1000.0;
    static final ObjectMapper JSON = new ObjectMapper();
    static final ObjectReader EVENTS = JSON.readerFor(Event.class);
    static final VarHandle LONGS =
            MethodHandles.byteBufferViewVarHandle(long[].class, ByteOrder.nativeOrder());

    @JsonIgnoreProperties(ignoreUnknown = true)
    public static class Event {
        public double pnl;
    }

    public record Estimate(long events, double var, double es) {
        static final Serde<Estimate> BINARY = Serdes.serdeFrom(
                (topic, it) -> ByteBuffer.allocate(24)
                        .putLong(it.events).putDouble(it.var).putDouble(it.es).array(),
                (topic, bytes) -> {
                    if (bytes == null) return null;
                    ByteBuffer fields = ByteBuffer.wrap(bytes);
                    return new Estimate(fields.getLong(), fields.getDouble(), fields.getDouble());
                });

        Estimate after(double loss) {
            long count = events + 1;
            double step = GAIN / Math.pow(count, 0.75) * ((loss > var ? 1 : 0) / (1 - LEVEL) - 1);
            double beyond = var + Math.max(loss - var, 0.0) / (1 - LEVEL);
            return new Estimate(count, var + step, es + (beyond - es) / count);
        }
    }

    static class Estimator extends ContextualProcessor<String, byte[], String, byte[]> {
        private final ByteBuffer counter;
        private KeyValueStore<String, Estimate> store;

        Estimator(ByteBuffer counter) {
            this.counter = counter;
        }

        @Override
        public void init(ProcessorContext<String, byte[]> context) {
            super.init(context);
            store = context.getStateStore("estimates");
        }

        @Override
        public void process(Record<String, byte[]> record) {
            try {
                Event event = EVENTS.readValue(record.value());
                Estimate old = store.get(record.key());
                Estimate estimate = (old == null ? new Estimate(0, 0, 0) : old).after(-event.pnl);
                store.put(record.key(), estimate);
                if (estimate.events % 200 == 10) {
                    context().forward(record.withValue(JSON.writeValueAsBytes(estimate)));
                }
                LONGS.getAndAdd(counter, 0, 1L);
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
        }
    }

    public static void main(String[] arguments) throws IOException {
        String source = arguments[1], sink = arguments[2], folder = arguments[3];
        ByteBuffer counter = new RandomAccessFile(folder + "/counter", "rw")
                .getChannel().map(MapMode.READ_WRITE, 0, 8);

        Properties settings = new Properties();
        settings.put("bootstrap.servers", arguments[0]);
        settings.put("application.id", sink);
        settings.put("state.dir", folder + "/state");
        settings.put("default.key.serde", Serdes.StringSerde.class);
        settings.put("default.value.serde", Serdes.ByteArraySerde.class);
        for (int index = 4; index < arguments.length; index++) {
            String[] setting = arguments[index].split("=", 2);
            settings.put(setting[0], setting[1]);
        }

        var store = Stores.keyValueStoreBuilder(
                Stores.inMemoryKeyValueStore("estimates"), Serdes.String(), Estimate.BINARY);
        Topology topology = new Topology()
                .addSource("events", source)
                .addProcessor("estimator", () -> new Estimator(counter), "events")
                .addStateStore(store.withCachingEnabled(), "estimator")
                .addSink("published", sink, "estimator");
        new KafkaStreams(topology, settings).start();
    }
}
