"""Taking the values at some paths out of messages. Avro and Protobuf need the extra `registry`."""
