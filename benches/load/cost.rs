//! What the node and the store spend, as Linux and Redis count it.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpStream};

use saml_benches::Result;

use crate::servers::Server;

/// The seconds of CPU that a process and its children have used, to which other programs add nothing.
pub(crate) fn cpu_time(pid: u32) -> Result<f64> {
    // proc(5): fields 14 to 17 are user and system time, then those of children that have ended,
    // in hundredths of a second. Field 2 ends with the parenthesis.
    let stat = fs::read_to_string(format!("/proc/{pid}/stat"))?;
    let fields = stat.rsplit_once(") ").ok_or("no status")?.1.split(' ');
    let own =
        fields.skip(11).take(4).map(str::parse::<f64>).sum::<std::result::Result<f64, _>>()?
            / 100.0;
    let children = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children"))?;
    let running =
        children.split_whitespace().filter_map(|child| cpu_time(child.parse().ok()?).ok());
    Ok(own + running.sum::<f64>())
}

/// The bytes that Redis has been sent, and those that it has answered with.
pub(crate) fn traffic(redis: &Server) -> Result<[f64; 2]> {
    let info = redis.ask("INFO stats");
    let field = |name: &str| -> Result<f64> {
        Ok(info.lines().find_map(|line| line.strip_prefix(name)).ok_or(name)?.parse()?)
    };
    Ok([field("total_net_input_bytes:")?, field("total_net_output_bytes:")?])
}

/// The memory of the records that live for less than an hour, and that of the others.
pub(crate) fn stored_bytes(redis: &Server) -> Result<[f64; 2]> {
    let script = "local sums = {0, 0}
        for _, key in ipairs(redis.call('KEYS', '*')) do
          local kind = redis.call('TTL', key) < 3600 and 1 or 2
          sums[kind] = sums[kind] + redis.call('MEMORY', 'USAGE', key)
        end
        return sums";
    // A space would end the argument.
    let sums = redis.ask(&format!("EVAL {} 0", script.replace(' ', "\t")));
    let (brief, lasting) = sums.split_once('\n').ok_or("no sums")?;
    Ok([brief.parse()?, lasting.parse()?])
}

/// A connection on which Redis reports every command.
pub(crate) struct Monitor(BufReader<TcpStream>);

impl Monitor {
    pub(crate) fn start(redis: &Server) -> Result<Self> {
        let mut stream = BufReader::new(TcpStream::connect((Ipv4Addr::LOCALHOST, redis.port()))?);
        stream.get_mut().write_all(b"MONITOR\r\n")?;
        stream.read_line(&mut String::new())?;
        Ok(Self(stream))
    }

    /// The reads and the writes of records since the start.
    pub(crate) fn calls(self, redis: &Server) -> Result<[usize; 2]> {
        redis.ask("ECHO the-end");
        let mut calls = [0; 2];
        for line in self.0.lines() {
            let line = line?;
            if line.ends_with("\"the-end\"") {
                break;
            }
            if line.contains(":record:") && !line.contains(" lua] ") {
                let is_read = line.contains("] \"GET\" ") || line.contains("] \"PTTL\" ");
                calls[usize::from(!is_read)] += 1;
            }
        }
        Ok(calls)
    }
}
