"""What the benchmarks on Kafka share: a broker, a feed, and processes to measure."""
