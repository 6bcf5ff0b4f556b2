import nodemailer from 'nodemailer'

export async function send(host, port, text) {
  const transport = nodemailer.createTransport({ host, port })
  const { accepted } = await transport.sendMail({
    from: 'shop@example.com',
    to: 'buyer@example.com',
    subject: 'Your order',
    text,
  })
  return accepted
}
