"""The driver of HP's analysers, and its ways to reach GPIB."""
